// The mode of `snapshot({ mode })`.
import { automaticFormats, largest } from '../device/auto-format';
import { fromMode } from '../device/mode-options';
import { type FormatRequest, formatSchema, listModes } from '../device/negotiate';
import type { Format } from '../format/format';
import { VIDEO_FOURCCS } from '../format/fourcc';
import { leastBy } from '../format/modes';
import { kindRank } from '../format/picture-kind';
import type { Port } from '../port/port';
import { type Check, checkOptions, rangeError } from '../util/validate';

export type StillMode = 'largest' | FormatRequest;

export const checkStillMode: Check<StillMode> = (value, name) => {
  if (value === 'largest') return value;
  if (typeof value === 'string') throw rangeError(name, "'largest', or format options", value);
  return checkOptions(fromMode(value), formatSchema, name);
};

/** Of the best kind of picture that the camera has. Its present format wins a tie, and then any but video. */
async function largestMode(port: Port, present: Format, decodes: boolean): Promise<FormatRequest> {
  const modes = await listModes(port);
  const video = decodes || VIDEO_FOURCCS.includes(present.fourcc) ? VIDEO_FOURCCS : [];
  const usable = [...automaticFormats(modes.map(({ fourcc }) => fourcc)), ...video];
  const sizes = modes
    .filter(({ fourcc }) => usable.includes(fourcc) || fourcc === present.fourcc)
    .map(({ fourcc, width, height }) => ({
      fourcc,
      width: largest(width),
      height: largest(height),
    }));
  const { fourcc, width, height } =
    leastBy(sizes, (size) => [
      kindRank(size.fourcc),
      -size.width * size.height,
      Number(size.fourcc !== present.fourcc),
      usable.indexOf(size.fourcc),
    ]) ?? present;
  return { format: [fourcc], width, height };
}

/** What to ask the device for, or nothing if it is in that mode already. */
export async function requestFor(
  mode: StillMode,
  port: Port,
  present: Format,
  decodes: boolean,
): Promise<FormatRequest | undefined> {
  const request = mode === 'largest' ? await largestMode(port, present, decodes) : mode;
  const { format = [present.fourcc], stride } = request;
  const same = (['width', 'height', 'fps', 'field'] as const).every(
    (key) => (request[key] ?? present[key]) === present[key],
  );
  return same && format.join() === present.fourcc && !stride ? undefined : request;
}
