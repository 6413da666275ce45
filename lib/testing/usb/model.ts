// The camera in full, as plain data for its process, with its interfaces and endpoints numbered.
import type { Choice } from '../../format/modes';
import { Frame } from '../../frame/frame';
import type { CameraProfile } from '../../profile/profile';
import { checkOptions, rangeError } from '../../util/validate';
import type { VideoFile } from '../../ffmpeg/video-file';
import { modeOfSource } from '../frame-source';
import { completeControls, USUAL_CONTROLS, type UvcControl } from './control-table';
import { partsOf } from './from-profile';
import { ENCODINGS, FORMATS, type UvcFormat } from './modes';
import {
  checkUvcFormats,
  LONGEST_STRING,
  toPayload,
  type WebcamSource,
  publicSchema,
  suitesSchema,
} from './options';

export interface Endpoint {
  readonly interface: number;
  readonly endpoint: number;
}

export interface StreamModel extends Endpoint {
  readonly formats: readonly UvcFormat[];
}

export interface FunctionModel {
  readonly name: string | undefined;
  readonly interface: number;
  readonly controls: readonly UvcControl[];
  readonly streams: readonly StreamModel[];
}

export interface WebcamModel {
  readonly name: string;
  readonly serial: string | undefined;
  readonly usbId: string;
  readonly functions: readonly FunctionModel[];
  readonly microphone: Endpoint | undefined;
  /** The mode that it is in when it is plugged in, if it has that one. */
  readonly format: Partial<Choice> | undefined;
  /** A list is of payloads, in base64. */
  readonly source: 'pattern' | 'numbered' | VideoFile | readonly string[];
  readonly loop: boolean;
  readonly leftOut: readonly string[];
}

/** The driver has no quirk for it. */
const USUAL_USB_ID = '1209:0001';

/** Without a profile, a camera has the mode of its file or frames. */
function usualFormats(source: WebcamSource): UvcFormat[] {
  const { fourcc, width, height, fps = 30 } = source === 'numbered' ? {} : modeOfSource(source);
  const own = FORMATS.map((format) => format.fourcc);
  const sizes = [{ width, height, rates: [fps] }];
  const formats = width
    ? (fourcc ? [fourcc] : own).map((each) => ({ fourcc: each, sizes }))
    : FORMATS;
  return checkUvcFormats(formats, 'source');
}

function requireFormats({ modes }: CameraProfile, formats: readonly UvcFormat[]): void {
  if (formats.length > 0 || modes.length === 0) return;
  const expected = `those of a USB webcam, which are ${[...ENCODINGS.keys()].join(', ')}`;
  throw rangeError("the profile's formats", expected, [
    ...new Set(modes.map(({ fourcc }) => fourcc)),
  ]);
}

export function checkModel(options: unknown): WebcamModel {
  // The error for an unknown option names only those that users may rely on.
  if (Object.keys(options ?? {}).some((key) => !(key in suitesSchema)))
    checkOptions(options, publicSchema);
  const {
    profile,
    source = 'pattern',
    loop = true,
    functions,
    ...given
  } = checkOptions(options, suitesSchema);
  const { formats, streams, controls } = given;
  if ((functions && (formats ?? streams ?? controls)) ?? (formats && streams))
    throw new TypeError('give one of formats, streams and functions, and controls beside formats');
  const like = profile && partsOf(profile);
  if (profile && like) requireFormats(profile, like.formats);
  const usual = (): UvcFormat[] => (like?.formats.length ? like.formats : usualFormats(source));

  let [interfaces, endpoints] = [0, 0];
  const completed = (functions ?? [{ name: undefined, formats, streams, controls }]).map(
    (part) => ({
      name: part.name,
      controls: completeControls(part.controls ?? like?.controls ?? USUAL_CONTROLS),
      interface: interfaces++,
      streams: (part.streams ?? [part.formats ?? usual()]).map((offered) => ({
        formats: offered,
        interface: interfaces++,
        endpoint: ++endpoints,
      })),
    }),
  );
  const isList = typeof source === 'object' && 'length' in source;
  return {
    name: given.name ?? profile?.name?.slice(0, LONGEST_STRING) ?? 'Lab Webcam',
    serial: given.serial,
    usbId: given.usbId ?? profile?.usbId ?? USUAL_USB_ID,
    functions: completed,
    microphone: given.microphone ? { interface: interfaces, endpoint: endpoints + 1 } : undefined,
    format: profile?.format,
    source: isList
      ? source.map((item) => toPayload(item instanceof Frame ? item.data : item))
      : source,
    loop,
    leftOut: like?.leftOut ?? [],
  };
}
