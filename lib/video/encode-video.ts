import { Fanout, type FanoutOptions } from '../source/fanout';
import { type SharedFrames, sharedFrames } from '../source/shared-frames';
import type { Source } from '../source/source';
import { sourceOf, type VideoSource, warnWithoutCamera } from '../source/source-of';
import { checkOptions } from '../util/validate';
import { encoding, type EncodingPurpose } from './encoding';
import {
  checkEncoding,
  type EncodeVideoOptions,
  type Encoding,
  encodeVideoSchema,
} from './options';

/** Encoded frames for any number of loops, recordings and servers, from one encoder. */
export interface EncodedVideo extends SharedFrames {
  /** Makes one of the next frames a key frame, at most once in 300 ms. */
  requestKeyFrame(): void;
}

/** One encoder for any number of consumers. */
export function sharedEncoder(
  source: Source,
  options: Encoding,
  { history, ...purpose }: EncodingPurpose & Pick<FanoutOptions, 'history'> = {},
): Fanout {
  checkEncoding(options);
  warnWithoutCamera(source, options);
  const { signal } = options;
  return new Fanout(encoding(source, options, purpose), { tolerance: options, history, signal });
}

export function encodeVideo(source: VideoSource, options?: EncodeVideoOptions): EncodedVideo {
  const fanout = sharedEncoder(sourceOf(source), checkOptions(options, encodeVideoSchema));
  return Object.assign(sharedFrames(fanout), { requestKeyFrame: () => fanout.requestKeyFrame() });
}
