import { resolve } from 'node:path';
import { framesSchema, type WaitOptions } from '../camera/reader';
import { checkDevicePath } from '../device/device-path';
import { NEEDS_UPLOAD } from '../ffmpeg/process';
import { type PictureOptions, pictureSchema } from '../image/options';
import {
  type Check,
  integer,
  isObject,
  milliseconds,
  rangeError,
  text,
  typeError,
} from '../util/validate';

/** `'fwht'` is for tests: it is that of the kernel's vicodec, and FFmpeg does not know it. */
export type VideoCodec = 'h264' | 'hevc' | 'vp8' | 'vp9' | 'fwht';

/** How to encode. */
export interface EncodeVideoOptions extends WaitOptions, PictureOptions {
  /** Default: the one that a named `encoder` gives, or else `'h264'`. */
  codec?: VideoCodec | undefined;
  /** Bits per second. Default: a constant quality, where the encoder has one. */
  bitrate?: number | undefined;
  /** Milliseconds between key frames. Default: 2,000. */
  keyframeInterval?: number | undefined;
  /**
   * A V4L2 encoder's path or number, or the name of one of FFmpeg's encoders. Default: `'auto'`,
   * which is a V4L2 encoder if one works, and otherwise FFmpeg.
   */
  encoder?: string | number | undefined;
  /** The program to run. Default: `ffmpeg`, from PATH. */
  ffmpeg?: string | undefined;
  /** Milliseconds for which FFmpeg may give no frame. Default: 30,000. */
  stallTimeout?: number | undefined;
  /** Ends every consumer with an `AbortError`. */
  signal?: AbortSignal | undefined;
}

export const FOURCCS = { h264: 'H264', hevc: 'HEVC', vp8: 'VP80', vp9: 'VP90', fwht: 'FWHT' };
const ALIASES = new Map([
  ['h.264', 'h264'],
  ['h265', 'hevc'],
  ['h.265', 'hevc'],
]);

export const checkVideoCodec: Check<VideoCodec> = (value, name) => {
  const typed = text(value, name).toLowerCase();
  const codec = ALIASES.get(typed) ?? typed;
  if (Object.hasOwn(FOURCCS, codec)) return codec as VideoCodec;
  throw rangeError(name, "'h264', 'hevc', 'vp8' or 'vp9'", value);
};

/** Gives `'auto'`, a path, or the name of one of FFmpeg's encoders. */
export const checkEncoder: Check<string> = (value, name) => {
  const given = isObject(value) ? value.path : value;
  if (typeof given === 'number' || /^(\d+|video\d+|.*\/.*)$/.test(text(given, name)))
    return resolve(checkDevicePath(given, name));
  if (/^[a-z][\w.-]*$/i.test(text(given, name))) return text(given, name).toLowerCase();
  throw rangeError(name, "'auto', a device, or the name of one of FFmpeg's encoders", value);
};

export const isDevice = (encoder: string): boolean => encoder.startsWith('/');

/** `true` for the camera's own, or a device's name. */
export const checkAudio: Check<boolean | string> = (value, name) => {
  if (typeof value === 'boolean') return value;
  if (typeof value !== 'string')
    throw typeError(name, "true, or an ALSA or PulseAudio device such as 'hw:1' or 'pulse'", value);
  return text(value, name);
};

const { signal, timeout, reconnect, buffers } = framesSchema;

/** For every stage that may run FFmpeg. */
const stageSchema = {
  ffmpeg: text,
  stallTimeout: milliseconds,
  signal,
  timeout,
  reconnect,
  buffers,
};

export const encodeVideoSchema = {
  codec: checkVideoCodec,
  bitrate: integer(1000, 1e9),
  keyframeInterval: milliseconds,
  encoder: checkEncoder,
  ...stageSchema,
  ...pictureSchema,
};

const checkDecoder: Check<string> = (value, name) => {
  const chosen = checkEncoder(value, name);
  if (isDevice(chosen) || chosen === 'auto' || chosen === 'ffmpeg') return chosen;
  throw rangeError(name, "'auto', 'ffmpeg' or a device", value);
};

export const decodingSchema = { decoder: checkDecoder, ...stageSchema };

/** The codec that an encoder of FFmpeg's gives, by its name. */
export function codecOfEncoder(encoder: string): VideoCodec | undefined {
  if (/264/.test(encoder)) return 'h264';
  if (/265|hevc|kvazaar/.test(encoder)) return 'hevc';
  if (/vp9/.test(encoder)) return 'vp9';
  return /vp8|^libvpx$/.test(encoder) ? 'vp8' : undefined;
}

/** The options once they are checked. */
export interface Encoding extends Omit<EncodeVideoOptions, 'encoder'> {
  encoder?: string;
}

/** Throws for an encoder that cannot work here. A program of the user's own may do the upload. */
export function refuseGpuEncoder(name: string, encoder = '', ffmpeg?: string): void {
  if (ffmpeg !== undefined || !/_(vaapi|vulkan)$/.test(encoder)) return;
  const message = `${name} '${encoder}' cannot be used: ${NEEDS_UPLOAD}`;
  throw Object.assign(new RangeError(message), { code: 'ERR_OUT_OF_RANGE' });
}

/** Throws if the codec and the encoder cannot go together. */
export function checkEncoding({ codec, encoder = 'auto', ffmpeg }: Encoding): void {
  if (encoder === 'auto' || isDevice(encoder)) return;
  const given = codecOfEncoder(encoder);
  if (!given) throw rangeError('encoder', 'one for H.264, HEVC, VP8 or VP9', encoder);
  if (codec && codec !== given) throw rangeError('encoder', `one for ${codec}`, encoder);
  refuseGpuEncoder('encoder', encoder, ffmpeg);
}
