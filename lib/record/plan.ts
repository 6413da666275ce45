// Options that must agree with the target, the source or each other.
import { pictureOptionsOf, pictureSchema } from '../image/options';
import { rangeError } from '../util/validate';
import { EncodedSource } from '../video/encoded-source';
import { checkEncoding, checkVideoCodec, FOURCCS, isDevice } from '../video/options';
import { checkMicrophone } from '../sound/sound-device';
import type { Source } from '../source/source';
import type { CheckedRecordOptions } from './options';
import { checkTarget, type Target } from './target';

export interface RecordingPlan {
  readonly source: Source;
  readonly target: Target;
  readonly options: CheckedRecordOptions;
  /** The source is an encoder of the recording's own. */
  readonly encodesFirst: boolean;
}

const FOR_THE_ENCODER = ['codec', 'encoder', 'bitrate', ...Object.keys(pictureSchema)];

export function planRecording(
  source: Source,
  given: unknown,
  options: CheckedRecordOptions,
): RecordingPlan {
  const target = checkTarget(given);
  const { segment, retry, audio, encoder, bitrate, ffmpeg } = options;
  if (segment && !target.isFile) throw rangeError('segment', 'left out for a URL', segment);
  if (retry && target.isFile) throw rangeError('retry', 'left out for a file', true);
  if (audio && !source.sound) checkMicrophone({ audio, camera: source.camera, ffmpeg });
  if (encoder === undefined) return { source, target, options, encodesFirst: false };

  const codec = options.codec === undefined ? undefined : checkVideoCodec(options.codec, 'codec');
  if (encoder !== 'auto' && !isDevice(encoder)) {
    if (codec) checkEncoding({ codec, encoder });
    return { source, target, options, encodesFirst: false };
  }
  const chosen = codec ?? checkVideoCodec(target.container.codec, 'codec');
  if (!target.container.copies.includes(FOURCCS[chosen]))
    throw rangeError('codec', `one that ${target.container.name} takes`, chosen);
  const encoding = { ...pictureOptionsOf(options), codec: chosen, encoder, bitrate, ffmpeg };
  const rest = Object.entries(options).filter(([key]) => !FOR_THE_ENCODER.includes(key));
  return {
    source: new EncodedSource(source, encoding),
    target,
    options: Object.fromEntries(rest),
    encodesFirst: true,
  };
}
