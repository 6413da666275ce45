import { framesSchema, type WaitOptions } from '../camera/reader';
import { type PictureOptions, pictureSchema } from '../image/options';
import {
  boolean,
  callable,
  type Check,
  checkOptions,
  integer,
  milliseconds,
  numberWhere,
  oneOf,
  rangeError,
  text,
} from '../util/validate';
import { checkAudio, checkEncoder } from '../video/options';

/** What has been recorded. */
export interface Recording {
  /** When the first frame was captured. It is absent until there is one. */
  readonly start?: Date;
  /** Frames that went to FFmpeg, less those that it may have lost by failing. */
  readonly frames: number;
  /** Frames that are missing: lost or damaged by the camera, too many for FFmpeg, or lost with it. */
  readonly dropped: number;
  /** Milliseconds, by the frames' timestamps. */
  readonly duration: number;
  /** Bytes that FFmpeg has written; 0 over RTSP, where it does not count them. */
  readonly bytes: number;
  /** Whether the source's compressed frames are stored as they come, and not encoded again. */
  readonly copied: boolean;
  /** With sound: the milliseconds of silence that stand in for what the microphone did not give. */
  readonly silence?: number;
}

/** One finished file of a recording in segments. */
export interface Segment {
  readonly path: string;
  /** When its first frame was captured, as its name says. */
  readonly start: Date;
  /** Milliseconds. */
  readonly duration: number;
  readonly frames: number;
  readonly bytes: number;
}

export interface SegmentOptions {
  /** Milliseconds in each file. Frames that are copied are cut at the first key frame after that. */
  duration: number;
  /** How many finished files to keep. Default: all. */
  keep?: number | undefined;
  /** The most that the finished files may take together. The newest always stays. */
  maxBytes?: number | undefined;
  /** Milliseconds after its end at which a file is deleted. */
  maxAge?: number | undefined;
  /** Makes this target's segments from earlier runs count too. Default: only this recording's own do. */
  existing?: boolean | undefined;
}

export interface RetryOptions {
  /** How many times in a row to connect again. Default: for ever. */
  times?: number | undefined;
  /** Milliseconds before the first time, doubled for each one after it. Default: 1,000. */
  delay?: number | undefined;
  /** Default: 30,000. */
  maxDelay?: number | undefined;
}

/** A connection that has failed, and will be tried again after `delay` milliseconds. */
export interface Retry {
  readonly error: Error;
  /** From 1, since the last connection that worked. */
  readonly attempt: number;
  readonly delay: number;
}

/** How to record. */
export interface RecordOptions extends WaitOptions, PictureOptions {
  /** Milliseconds from the first frame. Default: until it is stopped or the source ends. */
  duration?: number | undefined;
  /** Finishes the file, and then rejects with an `AbortError`. */
  signal?: AbortSignal | undefined;
  /** Replaces a file that exists, once the new one is playable. Default: false. */
  overwrite?: boolean | undefined;
  /**
   * `'copy'`, `'h264'`, `'hevc'`, `'vp8'`, `'vp9'`, or the name of one of FFmpeg's encoders.
   * Default: a copy where the target takes it; otherwise VP9 for WebM and H.264 for the rest.
   */
  codec?: string | undefined;
  /**
   * `'auto'` for a V4L2 encoder if one works, such a device's path or number, or the name of one of
   * FFmpeg's encoders. Default: FFmpeg's usual one for the codec.
   */
  encoder?: string | number | undefined;
  /**
   * An ALSA device such as `'hw:1'`, `'pulse'` or `'pulse:SOURCE'`, or `true` for the microphone on
   * the camera's own USB device. Default: a history's sound, and otherwise none.
   */
  audio?: boolean | string | undefined;
  /** The sound's codec, if the target carries it. Default: Opus in WebM, and AAC elsewhere. */
  audioCodec?: 'aac' | 'opus' | undefined;
  /** Writes one file after another, each with its start time added to the target's name. */
  segment?: SegmentOptions | undefined;
  /** Called for each finished file, in order. None is deleted before this has settled for it. */
  onSegment?: ((segment: Segment) => unknown) | undefined;
  /** A time-lapse: takes one frame each so many milliseconds. Durations stay those of the capture. */
  every?: number | undefined;
  /** The rate at which a time-lapse plays. Default: 30. */
  fps?: number | undefined;
  /** For a URL: connects again when the connection fails or breaks. Default: false. */
  retry?: boolean | RetryOptions | undefined;
  onRetry?: ((retry: Retry) => void) | undefined;
  /** Bits per second. Default: as many as a constant quality takes. */
  bitrate?: number | undefined;
  /** Milliseconds between key frames. Default: 2,000, or the source's own if it is copied. */
  keyframeInterval?: number | undefined;
  /** The program to run. Default: `ffmpeg`, from PATH. */
  ffmpeg?: string | undefined;
  /** Milliseconds for which FFmpeg may make no progress. Default: 30,000. */
  stallTimeout?: number | undefined;
  /** Called twice a second once the result is playable, and a last time when it is finished. */
  onProgress?: ((recording: Recording) => void) | undefined;
}

const checkCodec: Check<string> = (value, name) => {
  if (/^[a-z][\w.-]*$/i.test(text(value, name))) return text(value, name).toLowerCase();
  throw rangeError(name, "'copy', a codec such as 'h264', or the name of an encoder", value);
};

const checkSegmentDuration = numberWhere(
  'a number of milliseconds, from 100',
  (value) => value >= 100 && value < Infinity,
);
const countOrInfinity =
  (least: number): Check<number> =>
  (value, name) =>
    value === Infinity ? value : integer(least, Number.MAX_SAFE_INTEGER)(value, name);

const byteLimit = numberWhere('a number of bytes, from 1', (value) => value >= 1);

const checkSegment: Check<SegmentOptions> = (value, name) => {
  const limits = {
    keep: countOrInfinity(1),
    maxBytes: byteLimit,
    maxAge: milliseconds,
    existing: boolean,
  };
  const given = checkOptions(value, { duration: checkSegmentDuration, ...limits }, name);
  return { ...given, duration: checkSegmentDuration(given.duration, `${name}.duration`) };
};

const checkRetry: Check<Required<RetryOptions> | undefined> = (value, name) => {
  if (value === false) return undefined;
  const wait = integer(1, 86_400_000);
  const schema = { times: countOrInfinity(0), delay: wait, maxDelay: wait };
  const given = checkOptions(value === true ? {} : value, schema, name);
  return { times: Infinity, delay: 1000, maxDelay: Math.max(30_000, given.delay ?? 0), ...given };
};

/** The options once they are checked. */
export interface CheckedRecordOptions extends RecordOptions {
  encoder?: string;
  retry?: Required<RetryOptions>;
}

const { signal, timeout, reconnect, buffers } = framesSchema;

export const recordSchema = {
  duration: milliseconds,
  signal,
  overwrite: boolean,
  codec: checkCodec,
  encoder: checkEncoder,
  audio: checkAudio,
  audioCodec: oneOf(['aac', 'opus']),
  segment: checkSegment,
  onSegment: callable<(segment: Segment) => unknown>(),
  every: numberWhere(
    'a number of milliseconds, from 1 to a week',
    (value) => value >= 1 && value <= 604_800_000,
  ),
  fps: numberWhere('a number from 1 to 240', (value) => value >= 1 && value <= 240),
  retry: checkRetry,
  onRetry: callable<(retry: Retry) => void>(),
  bitrate: integer(1000, 1e9),
  keyframeInterval: milliseconds,
  ffmpeg: text,
  timeout,
  stallTimeout: milliseconds,
  reconnect,
  buffers,
  onProgress: callable<(recording: Recording) => void>(),
  ...pictureSchema,
};
