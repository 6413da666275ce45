import { type ColorSpace, colorSpaceToState } from '../format/color-space';
import {
  describeFormat,
  fits,
  type Format,
  interpretFormat,
  rawPlanes,
  type StatedFormat,
} from '../format/format';
import { checkFormats, findFourcc } from '../format/fourcc';
import {
  checkRate,
  checkSide,
  type Choice,
  chooseMode,
  describeMode,
  type Mode,
  sameRate,
  sizeFor,
} from '../format/modes';
import type { FormatName } from '../format/names';
import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import { type Reason, withRemedy } from '../util/remedies';
import { boolean, integer, oneOf, rangeError } from '../util/validate';
import { ignore } from '../util/waiting';
import { type Field, fields, MAX_PLANE_SIZE } from '../vb2/types';
import { chooseAutomatically, isAuto, resolveFormats, USUAL } from './auto-format';
import { adviseAuto, missesRequest } from './format-advice';

/** What to ask of a device. Whatever is left out stays as the device has it. */
export interface FormatOptions {
  /**
   * A name, or several in order of preference; it is an error if the device has none of them.
   * `'auto'` is any that `convert` reads, with compressed video last, and ignores the mode that the device was left in.
   */
  format?: 'auto' | FormatName | readonly ('auto' | FormatName)[] | undefined;
  /** The requested width. The nearest mode is used, as it is for `height` and `fps`. */
  width?: number | undefined;
  height?: number | undefined;
  fps?: number | undefined;
  /** Makes it an error if the device cannot give exactly the requested size and rate. */
  exact?: boolean | undefined;
  /**
   * Bytes from row to row. It is requested from the driver, and overrides what the driver reports.
   */
  stride?: number | undefined;
  /** How an interlaced source is to deliver its fields. */
  field?: Field | undefined;
}

/**
 * Checked `FormatOptions`, with the internal options that outputs, codecs and the command line add.
 */
export interface FormatRequest extends Omit<FormatOptions, 'format'> {
  format?: readonly string[];
  /** With `'auto'`, keeps the present size if none is requested. */
  keepSize?: boolean;
  bufferSize?: number;
  colorSpace?: ColorSpace;
  /** If the format is JPEG, it is in limited range. Default: full, whatever `colorSpace` says. */
  limitedJpeg?: boolean;
  /** Sets the format even if the device states it already. */
  force?: boolean;
}

/** Whether the format must be set before a stream, though the device states the right one. */
export const mustSetFormat = ({ traits, direction }: Port): boolean =>
  traits.needsSetFormat === direction;

export const formatSchema = {
  format: checkFormats,
  width: checkSide,
  height: checkSide,
  fps: checkRate,
  exact: boolean,
  stride: integer(1, MAX_PLANE_SIZE),
  field: oneOf(fields),
};

/** Every mode. A format whose sizes are not enumerated has the device's present size. */
export async function listModes(port: Port): Promise<Mode[]> {
  const current = await port.getFormat();
  const offered = await port.fourccs();
  const modes: Mode[] = [];
  for (const fourcc of offered.length > 0 ? offered : [current.fourcc]) {
    const { width, height, fps } = current;
    const listed = await port.modes(fourcc, true);
    modes.push(
      ...(listed.length > 0 ? listed : [{ fourcc, width, height, fps: fps ? [fps] : [] }]),
    );
  }
  return modes;
}

function refuse(port: Port, reason: Reason): V4l2Error {
  const context = { ioctl: 'VIDIOC_S_FMT', path: port.info.path };
  return withRemedy(reason, (text) => new V4l2Error('EINVAL', text, context));
}

const names = (fourccs: readonly string[]): string => fourccs.map((name) => name.trim()).join(', ');

/** The formats that the request allows, in order of preference. */
async function candidatesFor(
  port: Port,
  request: FormatRequest,
  current: StatedFormat,
): Promise<string[]> {
  const { format } = request;
  if (!format) return [current.fourcc];
  const output = port.direction === 'output';
  const offered = await port.fourccs();
  // If the driver lists no formats, try each requested name, and the present format.
  const possible =
    offered.length > 0 ? offered : [...format.filter((name) => !isAuto(name)), current.fourcc];
  const candidates = resolveFormats(format, possible, output);
  if (candidates.length > 0) return candidates;
  const wanted = format.some(isAuto) ? 'a format that can be converted' : names(format);
  throw refuse(port, `the device does not offer ${wanted}; it offers ${names(possible)}`);
}

async function choose(
  port: Port,
  candidates: readonly string[],
  request: FormatRequest,
  current: StatedFormat,
): Promise<Choice> {
  const auto = request.format?.some(isAuto) ?? false;
  const withRates = auto || (request.fps !== undefined && candidates.length > 1);
  const modes: Mode[] = [];
  for (const fourcc of candidates) {
    const listed = await port.modes(fourcc, withRates);
    // If the driver lists no sizes, ask for the requested size and see what it grants.
    modes.push(
      ...(listed.length > 0 ? listed : [{ fourcc, ...sizeFor(request, current), fps: [] }]),
    );
  }
  const kept = request.keepSize && current.width > 0 ? current : undefined;
  const choice = auto
    ? chooseAutomatically(modes, request, kept)
    : chooseMode(modes, request, current);
  return choice ?? current;
}

function withStride(stated: StatedFormat, stride: number | undefined): Format {
  const format = interpretFormat(stated, stride);
  if (stride === undefined) return format;
  const planes = rawPlanes(format);
  if (planes?.[0]?.stride === stride && fits(planes, format.bufferSizes)) return format;
  const expected = planes
    ? `at least a row and fit the buffers of ${describeFormat(format)}`
    : `left out for ${format.fourcc}`;
  throw rangeError('stride', expected, stride);
}

async function setNearestRate(
  port: Port,
  stated: StatedFormat,
  fps: number,
): Promise<StatedFormat> {
  if (stated.fps !== undefined && sameRate(stated.fps, fps)) return stated;
  const modes = await port.modes(stated.fourcc, true);
  const { width, height } = stated;
  const nearest = chooseMode(modes, { width, height, fps }, stated)?.fps ?? fps;
  if (stated.fps !== undefined && sameRate(stated.fps, nearest)) return stated;
  await port.setRate(nearest);
  return port.getFormat();
}

async function apply(
  port: Port,
  request: FormatRequest,
  current: StatedFormat,
): Promise<StatedFormat> {
  const { format, width, height, stride, field, bufferSize, colorSpace } = request;
  const chosen = [format, width, height].some((requested) => requested !== undefined);
  const candidates = await candidatesFor(port, request, current);
  const choice = chosen ? await choose(port, candidates, request, current) : current;
  // S_FMT can take seconds, and fails while another program streams, so it is skipped if nothing
  // changes.
  const differs =
    request.force === true ||
    (['fourcc', 'width', 'height'] as const).some((key) => choice[key] !== current[key]) ||
    (stride !== undefined && stride !== current.memoryPlanes[0]?.stride) ||
    (field !== undefined && field !== current.field) ||
    bufferSize !== undefined ||
    colorSpace !== undefined;
  let stated = current;
  if (differs) {
    await port.setFormat({
      ...choice,
      stride,
      field: field ?? current.field,
      bufferSize,
      colorSpace:
        colorSpace && colorSpaceToState(choice.fourcc, colorSpace, request.limitedJpeg === true),
    });
    stated = await port.getFormat();
  }
  if (format && !candidates.some((name) => findFourcc(name, [stated.fourcc]))) {
    const offered = names(await port.fourccs()) || 'no list of formats';
    throw refuse(
      port,
      `the driver gave ${stated.fourcc.trim()} for ${choice.fourcc.trim()}; it offers ${offered}`,
    );
  }
  // A new format resets a webcam's rate, so the old rate is set again unless another is requested.
  const stays = differs && !port.traits.keepsRate ? current.fps : undefined;
  // 'auto' has a default rate, but not where frames come from another program or go to one.
  const free = format?.some(isAuto) && !port.traits.hasProducer && port.direction === 'capture';
  const fps = request.fps ?? (free ? USUAL.fps : stays);
  if (fps !== undefined) stated = await setNearestRate(port, stated, fps);
  if (request.exact && missesRequest(request, stated)) {
    const requested = describeFormat({
      ...stated,
      width: width ?? stated.width,
      height: height ?? stated.height,
      fps: request.fps,
    });
    const offered = (await port.modes(stated.fourcc, true)).map(describeMode).join('; ');
    const others = offered && `; its modes in that format are ${offered}`;
    const reason = `the device cannot do exactly ${requested}, only ${describeFormat(stated)}${others}`;
    const advice = format ? undefined : await adviseAuto(port, request, stated);
    throw refuse(port, advice ? (terms) => `${reason}; ${advice(terms)}` : reason);
  }
  return stated;
}

/** Sets the mode nearest to the request. If that fails, the previous format is restored. */
export async function negotiate(port: Port, request: FormatRequest): Promise<Format> {
  const before = await port.getFormat();
  try {
    return withStride(await apply(port, request, before), request.stride);
  } catch (error) {
    const { fourcc, width, height, fps, field, memoryPlanes } = before;
    const was = {
      format: [fourcc],
      width,
      height,
      fps,
      field,
      stride: memoryPlanes[0]?.stride || undefined,
    };
    await apply(port, was, await port.getFormat()).catch(ignore);
    throw error;
  }
}
