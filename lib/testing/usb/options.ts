// The options that describe a simulated USB webcam.
import { checkRate, checkSide } from '../../format/modes';
import type { Frame } from '../../frame/frame';
import { type CameraProfile, checkProfile, checkUsbId } from '../../profile/profile';
import {
  arrayOf,
  boolean,
  bytes,
  type Check,
  int32,
  integer,
  matching,
  oneOf,
  rangeError,
  shaped,
  text,
  typeError,
} from '../../util/validate';
import type { VideoFile } from '../../ffmpeg/video-file';
import { checkSource, type FileSource, type FrameSource } from '../frame-source';
import { CONTROL_NAMES, type ControlTraits } from './control-table';
import { MAX_FORMATS, MAX_RATES, MAX_SIZES } from './from-profile';
import { ENCODINGS, type UvcFormat } from './modes';

/** What a USB webcam is, and what it shows. */
export interface UsbWebcamOptions {
  /** A camera to be like, from `parseProfile`. Default: a usual one, with MJPEG and YUYV. */
  profile?: CameraProfile | undefined;
  /** The test picture, which is the default; a file; or frames to send as they are, in turn. */
  source?: 'pattern' | FileSource | readonly (Uint8Array | Frame)[] | undefined;
  /** Whether a file or a list starts again. If not, the camera falls silent. Default: true. */
  loop?: boolean | undefined;
  name?: string | undefined;
  /** It has none unless it is given one. */
  serial?: string | undefined;
  /** Such as `'046d:0825'`. The driver has quirks for some. */
  usbId?: string | undefined;
  /** Adds a USB microphone that hums. */
  microphone?: boolean | undefined;
}

/** A USB string holds 126 UTF-16 units. */
export const LONGEST_STRING = 126;
const usbString = matching<string>(
  `a string of 1 to ${LONGEST_STRING} characters`,
  (value) => typeof value === 'string' && value.length >= 1 && value.length <= LONGEST_STRING,
);

export const toPayload = (data: Uint8Array): string => Buffer.from(data).toString('base64');

/** `'numbered'` is for the project's own suites: numbered.ts says what it sends. */
export type WebcamSource =
  Exclude<FrameSource, (canvas: never) => unknown> | VideoFile | 'numbered';

/** A function cannot go to the webcam's process. */
const source: Check<WebcamSource> = (value, name) => {
  if (value === 'numbered') return value;
  if (value === 'pattern' || typeof value === 'object')
    return checkSource(value, name) as WebcamSource;
  throw typeError(name, "'pattern', { file }, or an array of Frames or Buffers", value);
};

// The options below are also internal. The project's suites use them for quirks that a profile
// cannot express.

const SIDES = { width: checkSide, height: checkSide };
const size = shaped(
  {
    ...SIDES,
    rates: arrayOf(checkRate, 1, MAX_RATES),
    picture: shaped(SIDES, 'width', 'height'),
    payloads: arrayOf((value, name) => toPayload(bytes(value, name)), 1, 10_000),
    loopFrom: integer(0, 9_999),
  },
  'width',
  'height',
  'rates',
);

const formatFields = shaped(
  {
    fourcc: (value: unknown, name: string) => text(value, name).padEnd(4),
    sizes: arrayOf(size, 1, MAX_SIZES),
    guid: matching<string>('32 hexadecimal digits', (value) =>
      /^[\da-f]{32}$/i.test(String(value)),
    ),
    bitsPerPixel: integer(0, 255),
    keyframeInterval: integer(1, 65_536),
    headers: oneOf(['once', 'always']),
  },
  'fourcc',
  'sizes',
);

const format: Check<UvcFormat> = (value, name) => {
  const given = formatFields(value, name);
  const { bitsPerPixel, ...rest } = { ...ENCODINGS.get(given.fourcc), ...given };
  if (bitsPerPixel !== undefined && (rest.guid ?? rest.fourcc === 'MJPG'))
    return { ...rest, bitsPerPixel };
  const expected = `one of ${[...ENCODINGS.keys()].join(', ')}, or come with guid and bitsPerPixel`;
  throw rangeError(`${name}.fourcc`, expected, given.fourcc);
};

const each = <T>(check: Check<T>, keys: readonly string[]): Record<string, Check<T>> =>
  Object.fromEntries(keys.map((key) => [key, check]));

const control = shaped({
  ...each(int32, ['min', 'max', 'step', 'initial', 'value', 'reads', 'parksAt', 'takesUpTo']),
  ...each(boolean, ['readOnly', 'writeOnly', 'changesItself', 'slow', 'needsStream']),
}) as Check<ControlTraits>;

export const checkUvcFormats = arrayOf(format, 1, MAX_FORMATS);

/** A video function has its own controls and media node, and a video node for each of its streams. */
const FUNCTION = {
  formats: checkUvcFormats,
  streams: arrayOf(checkUvcFormats, 1, 4),
  controls: shaped(each(control, CONTROL_NAMES)),
};

export const publicSchema = {
  profile: checkProfile,
  source,
  loop: boolean,
  name: usbString,
  serial: usbString,
  usbId: checkUsbId,
  microphone: boolean,
};

export const suitesSchema = {
  ...publicSchema,
  ...FUNCTION,
  functions: arrayOf(shaped({ name: usbString, ...FUNCTION }), 1, 3),
};
