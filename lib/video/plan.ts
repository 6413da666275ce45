// The one decision between copying frames and encoding them, and by what.
import { encoderFor } from '../ffmpeg/arguments';
import { X264 } from '../ffmpeg/h264-encoders';
import { isInterFrame } from '../format/fourcc';
import { type PictureOptions, pictureOptionsOf } from '../image/options';
import { codedError } from '../util/errors';
import { codecOfEncoder, FOURCCS, isDevice } from './options';

/** What the result goes into. */
export interface EncodingTarget {
  readonly name: string;
  /** The compressed formats that it takes as they are. */
  readonly copies: readonly string[];
  /** What the rest is encoded to. */
  readonly codec: string;
}

export interface EncodingRequest extends PictureOptions {
  /** A codec, `'copy'`, or one of FFmpeg's encoders. */
  codec?: string | undefined;
  /** `'auto'`, a device, or one of FFmpeg's encoders. Without any, FFmpeg's usual one. */
  encoder?: string | undefined;
  bitrate?: number | undefined;
  keyframeInterval?: number | undefined;
}

export type EncodingPlan =
  | { readonly by: 'copy'; readonly fourcc: string }
  /** Without a fourcc, the device's own codec is taken. */
  | { readonly by: 'device'; readonly fourcc: string | undefined; readonly path: string }
  | {
      readonly by: 'ffmpeg';
      readonly fourcc: string | undefined;
      readonly encoder: string;
      /** Any H.264 encoder will do if x264 is missing. */
      readonly substitutes: boolean;
      /** A V4L2 encoder that works is preferred. */
      readonly devicesFirst: boolean;
    };

const fourccOf = (codec: string | undefined): string | undefined =>
  Object.entries(FOURCCS).find(([name]) => name === codec)?.[1];

/** Why frames of this format have to be encoded, if they do. */
function obstacleToCopying(
  fourcc: string,
  request: EncodingRequest,
  target: EncodingTarget,
): string | undefined {
  if (pictureOptionsOf(request)) return 'with another geometry';
  if (request.bitrate) return 'at another bitrate';
  // With 'auto', the source is asked for its key frames instead.
  if (request.keyframeInterval && request.encoder !== 'auto') return 'with other key frames';
  const named = request.encoder === 'auto' && request.codec !== undefined;
  const fits = named ? fourccOf(request.codec) === fourcc : target.copies.includes(fourcc);
  return fits ? undefined : `into ${target.name}`;
}

export function planEncoding(
  fourcc: string,
  request: EncodingRequest,
  target: EncodingTarget,
): EncodingPlan {
  const { codec, encoder } = request;
  if (encoder && isDevice(encoder)) return { by: 'device', fourcc: fourccOf(codec), path: encoder };
  const auto = encoder === 'auto';
  if (auto || codec === 'copy' || (codec ?? encoder) === undefined) {
    const obstacle = obstacleToCopying(fourcc, request, target);
    if (!obstacle) return { by: 'copy', fourcc };
    if (codec === 'copy') {
      const message = `the source's frames cannot be copied ${obstacle}; leave the codec out, and they are encoded`;
      throw codedError('ERR_UNSUPPORTED_FORMAT', message);
    }
  }
  const named = (auto ? undefined : encoder) ?? codec ?? target.codec;
  const chosen = encoderFor(named);
  return {
    by: 'ffmpeg',
    fourcc: fourccOf(named) ?? fourccOf(codecOfEncoder(chosen)),
    encoder: chosen,
    substitutes: chosen === X264 && named !== X264,
    devicesFirst: auto && !isInterFrame(fourcc),
  };
}
