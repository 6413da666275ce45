import { framesSchema, type FramesOptions } from '../camera/reader';
import { type PictureOptions, pictureSchema } from '../image/options';
import {
  boolean,
  callable,
  type Check,
  integer,
  milliseconds,
  rangeError,
  text,
} from '../util/validate';

/** What has been recorded. */
export interface Recording {
  /** Frames that went to FFmpeg. */
  readonly frames: number;
  /** Frames that are missing: lost or damaged by the camera, or too many for the encoder. */
  readonly dropped: number;
  /** Milliseconds, by the frames' timestamps. */
  readonly duration: number;
  /** Bytes that FFmpeg has written; 0 over RTSP, where it does not count them. */
  readonly bytes: number;
  /** Whether the camera's compressed frames are stored as they come, and not encoded again. */
  readonly copied: boolean;
}

/** How to record. */
export interface RecordOptions
  extends Pick<FramesOptions, 'timeout' | 'reconnect' | 'buffers'>, PictureOptions {
  /** Milliseconds from the first frame. Default: until it is aborted or the camera is closed. */
  duration?: number;
  /** Finishes the file, and then rejects with an `AbortError`. */
  signal?: AbortSignal;
  /** Replaces a file that exists, once the new one is playable. Default: false. */
  overwrite?: boolean;
  /**
   * `'copy'`, `'h264'`, `'hevc'`, `'vp8'`, `'vp9'`, or the name of one of FFmpeg's encoders.
   * Default: a copy where the target takes it; otherwise VP9 for WebM and H.264 for the rest.
   */
  codec?: string;
  /** Bits per second. Default: as many as a constant quality takes. */
  bitrate?: number;
  /** The program to run. Default: `ffmpeg`, from PATH. */
  ffmpeg?: string;
  /** Milliseconds for which FFmpeg may make no progress. Default: 30,000. */
  stallTimeout?: number;
  /** Called twice a second once the result is playable, and a last time when it is finished. */
  onProgress?: (recording: Recording) => void;
}

const checkCodec: Check<string> = (value, name) => {
  if (/^[a-z][\w.-]*$/i.test(text(value, name))) return text(value, name).toLowerCase();
  throw rangeError(name, "'copy', a codec such as 'h264', or the name of an encoder", value);
};

const { signal, timeout, reconnect, buffers } = framesSchema;

export const recordSchema = {
  duration: milliseconds,
  signal,
  overwrite: boolean,
  codec: checkCodec,
  bitrate: integer(1000, 1e9),
  ffmpeg: text,
  timeout,
  stallTimeout: milliseconds,
  reconnect,
  buffers,
  onProgress: callable<(recording: Recording) => void>(),
  ...pictureSchema,
};
