// FFmpeg's command line for a recording.
import { hasGeometry } from '../image/geometry';
import { codedError } from '../util/errors';
import {
  colorOptions,
  encoderArguments,
  encoderFor,
  type EncoderSettings,
  MATROSKA_INPUT,
  QUIET,
  words,
} from '../ffmpeg/arguments';
import type { Track } from '../ffmpeg/track';
import type { CheckedRecordOptions } from './options';
import { type Container, PIECE_MS } from './target';

const KEY_FRAME_SECONDS = 2;

/** FFmpeg's name for the encoder to use on frames of this format, or `'copy'`. */
export function chooseEncoder(
  fourcc: string,
  container: Container,
  options: CheckedRecordOptions,
): string {
  const { encoder, codec = encoder, bitrate } = options;
  const copiable = container.copies.includes(fourcc);
  if (codec === 'copy' && (!copiable || bitrate)) {
    const why = copiable
      ? 'at another bitrate'
      : hasGeometry(options)
        ? 'with another geometry'
        : `into ${container.name}`;
    const message = `the source's frames cannot be copied ${why}; leave the codec out, and they are encoded`;
    throw codedError('ERR_UNSUPPORTED_FORMAT', message);
  }
  const chosen = codec ?? (copiable && !bitrate ? 'copy' : container.codec);
  return encoder ?? encoderFor(chosen);
}

function encoding(track: Track, settings: EncoderSettings): string[] {
  return [
    ...encoderArguments(track, settings),
    ...words(`-g:v ${Math.ceil((KEY_FRAME_SECONDS * 1000) / settings.period)} -force_key_frames:v`),
    `expr:if(isnan(prev_forced_t),1,gte(t,prev_forced_t+${KEY_FRAME_SECONDS}))`,
  ];
}

function sound({ soundCodec }: Container): string[] {
  // Neither stream may be held in memory for long because the other has paused.
  const interleaving = `-max_interleave_delta ${PIECE_MS * 500}`;
  return words(`-c:a ${soundCodec} -b:a 128k ${interleaving}`);
}

/** All but the destination. FFmpeg reads Matroska from its input, and reports on its output. */
export function argumentsFor(
  track: Track,
  container: Container,
  settings: EncoderSettings,
): string[] {
  return [
    ...QUIET,
    ...words('-progress pipe:1'),
    ...MATROSKA_INPUT,
    ...(settings.encoder === 'copy'
      ? ['-c:v', 'copy', ...colorOptions(track.colorSpace)]
      : encoding(track, settings)),
    ...(track.sound ? sound(container) : []),
    ...words('-flush_packets 1 -y'),
    ...container.arguments,
  ];
}
