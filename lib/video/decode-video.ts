import { checkTargetFormat } from '../camera/converting-reader';
import type { WaitOptions } from '../camera/reader';
import type { TargetFormat } from '../format/names';
import { type PictureOptions, pictureOptionsOf, pictureSchema } from '../image/options';
import { Fanout } from '../source/fanout';
import { type SharedFrames, sharedFrames } from '../source/shared-frames';
import { sourceOf, type VideoSource, warnWithoutCamera } from '../source/source-of';
import { checkOptions } from '../util/validate';
import { decodingSchema } from './options';
import { converted } from './pixels';

/** The options of whatever may have to decode its source. */
export interface DecoderOptions extends WaitOptions {
  /**
   * For H.264, HEVC, VP8 and VP9: a V4L2 decoder's path or number, or `'ffmpeg'`. Default: `'auto'`,
   * which is a V4L2 decoder if one works, and otherwise FFmpeg.
   */
  decoder?: string | number | undefined;
  /** The program to run. Default: `ffmpeg`, from PATH. */
  ffmpeg?: string | undefined;
  /** Milliseconds for which FFmpeg may give no frame. Default: 30,000. */
  stallTimeout?: number | undefined;
  /** Ends every consumer with an `AbortError`. */
  signal?: AbortSignal | undefined;
}

/** How to decode, and to what. */
export interface DecodeVideoOptions extends DecoderOptions, PictureOptions {
  /** Default: `'i420'`. */
  format?: TargetFormat | undefined;
}

const schema = { format: checkTargetFormat, ...decodingSchema, ...pictureSchema };

export function decodeVideo(source: VideoSource, options?: DecodeVideoOptions): SharedFrames {
  const input = sourceOf(source);
  const checked = checkOptions(options, schema);
  const { format = 'YU12', signal } = checked;
  warnWithoutCamera(input, checked);
  const pictures = converted(input, { ...pictureOptionsOf(checked), format }, checked);
  return sharedFrames(new Fanout(pictures, { tolerance: checked, signal }));
}
