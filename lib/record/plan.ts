// Options that must agree with the target, the source or each other.
import { encoderFor } from '../ffmpeg/arguments';
import { pictureOptionsOf } from '../image/options';
import { checkMicrophone, soundOfSource } from '../sound/sound-device';
import type { SoundSource, Source } from '../source/source';
import { warnWithoutCamera } from '../source/source-of';
import { timeLapse } from '../source/time-lapse';
import { rangeError } from '../util/validate';
import { encoding } from '../video/encoding';
import {
  checkEncoding,
  checkVideoCodec,
  codecOfEncoder,
  FOURCCS,
  isDevice,
  refuseGpuEncoder,
} from '../video/options';
import { decoded } from '../video/pixels';
import type { EncodingRequest } from '../video/plan';
import type { CheckedRecordOptions } from './options';
import { checkTarget, type Target } from './target';

export interface RecordingPlan {
  readonly source: Source;
  readonly target: Target;
  readonly options: CheckedRecordOptions;
  /** What is left for the FFmpeg that writes the target to do to the frames. */
  readonly request: EncodingRequest;
  /** For a time-lapse: the milliseconds for which each frame is shown. */
  readonly playedPeriod: number | undefined;
  /** A history's sound, or the microphone to open. */
  readonly sound: SoundSource | true | string | undefined;
  /** Whether an encoder of the recording's own, in front of that FFmpeg, has been at work. */
  readonly encodedFirst: () => boolean;
}

const DEFAULT_FPS = 30;

function planSound(
  { info }: Source,
  target: Target,
  options: CheckedRecordOptions,
): RecordingPlan['sound'] {
  const { audio, audioCodec, ffmpeg } = options;
  const kept = soundOfSource(info, audio);
  if (audio && !kept) checkMicrophone({ audio, camera: info.camera, ffmpeg });
  const sound = kept ?? (audio || undefined);
  const { name, audioCodecs } = target.container;
  if (audioCodec && !audioCodecs.includes(audioCodec))
    throw rangeError('audioCodec', `'${audioCodecs[0]}' for ${name}`, audioCodec);
  if (audioCodec && !sound) throw rangeError('audioCodec', 'left out without audio', audioCodec);
  return sound;
}

/** Throws for a codec that is known not to fit. What a server takes depends on FFmpeg's version. */
function checkFileTakes({ container, isFile }: Target, codecOrEncoder = ''): void {
  const codec =
    codecOrEncoder === 'fwht' ? codecOrEncoder : codecOfEncoder(encoderFor(codecOrEncoder));
  if (isFile && codec && !container.copies.includes(FOURCCS[codec]))
    throw rangeError('codec', `one that ${container.name} takes`, codec);
}

/** Throws for what a time-lapse cannot have. Its frames are far apart, so FFmpeg does the encoding. */
function checkTimeLapse({ every, fps, audio, encoder }: CheckedRecordOptions): void {
  if (!every && fps)
    throw rangeError('fps', "left out without every; a camera's rate is set by openCamera()", fps);
  if (every && audio) throw rangeError('audio', 'left out of a time-lapse', audio);
  if (every && encoder && isDevice(encoder))
    throw rangeError('encoder', "one of FFmpeg's for a time-lapse", encoder);
}

function framesToRecord(source: Source, options: CheckedRecordOptions): Source {
  const { every, ffmpeg } = options;
  const pictures = every || pictureOptionsOf(options) ? decoded(source, { ffmpeg }) : source;
  return every ? timeLapse(pictures, every) : pictures;
}

export function planRecording(
  input: Source,
  given: unknown,
  options: CheckedRecordOptions,
): RecordingPlan {
  const target = checkTarget(given);
  checkTimeLapse(options);
  const source = framesToRecord(input, options);
  const { segment, retry, bitrate, keyframeInterval, ffmpeg, every, fps = DEFAULT_FPS } = options;
  const encoder = every && options.encoder === 'auto' ? undefined : options.encoder;
  if (segment && !target.isFile) throw rangeError('segment', 'left out for a URL', segment);
  if (retry && target.isFile) throw rangeError('retry', 'left out for a file', true);
  refuseGpuEncoder(encoder ? 'encoder' : 'codec', encoder ?? options.codec, ffmpeg);
  checkFileTakes(
    target,
    encoder === undefined || encoder === 'auto' || isDevice(encoder) ? options.codec : encoder,
  );
  warnWithoutCamera(source, options);
  let encoded = false;
  const sound = planSound(source, target, options);
  const plan = {
    source,
    target,
    options,
    request: { ...options, encoder },
    sound,
    playedPeriod: every && 1000 / fps,
    encodedFirst: () => encoded,
  };
  if (encoder === undefined) return plan;

  const codec = options.codec === undefined ? undefined : checkVideoCodec(options.codec, 'codec');
  if (encoder !== 'auto' && !isDevice(encoder)) {
    if (codec) checkEncoding({ codec, encoder, ffmpeg });
    return plan;
  }
  const chosen = codec ?? checkVideoCodec(target.container.codec, 'codec');
  if (!target.container.copies.includes(FOURCCS[chosen]))
    throw rangeError('codec', `one that ${target.container.name} takes`, chosen);
  const first = encoding(
    source,
    { ...pictureOptionsOf(options), codec: chosen, encoder, bitrate, keyframeInterval, ffmpeg },
    { onPlan: ({ by }) => (encoded ||= by !== 'copy') },
  );
  return { ...plan, source: first, request: {} };
}
