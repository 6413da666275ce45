// FFmpeg's command line.
import type { ColorSpace } from '../format/color-space';
import { isCompressed, isJpeg } from '../format/fourcc';
import { hasGeometry } from '../image/geometry';
import { codedError } from '../util/errors';
import type { RecordOptions } from './options';
import type { Container } from './target';
import type { Track } from '../video/track';

const encodersByCodec = new Map([
  ['h264', 'libx264'],
  ['h.264', 'libx264'],
  ['hevc', 'libx265'],
  ['h265', 'libx265'],
  ['h.265', 'libx265'],
  ['vp8', 'libvpx'],
  ['vp9', 'libvpx-vp9'],
]);

/**
 * Each encoder's settings for live video, and for a constant quality. None may look ahead: frames
 * that it holds are late for viewers, and lost if it is killed.
 */
const tunings = new Map<string, readonly [live: string, quality: string]>([
  ['libx264', ['-preset veryfast -tune zerolatency', '-crf 23']],
  ['libx265', ['-preset ultrafast -tune zerolatency -x265-params log-level=error', '-crf 26']],
  ['libvpx', ['-deadline realtime -cpu-used 8 -lag-in-frames 0', '-crf 10 -b:v 8M']],
  ['libvpx-vp9', ['-deadline realtime -cpu-used 8 -lag-in-frames 0 -row-mt 1', '-crf 31 -b:v 0']],
]);

/** Where FFmpeg's name differs from that of WebCodecs. */
const colourNames = new Map([
  ['pq', 'smpte2084'],
  ['bt2020-ncl', 'bt2020nc'],
  ['bt2020-cl', 'bt2020c'],
]);

const KEY_FRAME_SECONDS = 2;
const words = (line: string): string[] => line.split(' ').filter(Boolean);
const rangeOf = ({ fullRange }: ColorSpace): string => (fullRange ? 'pc' : 'tv');

/** By the names that both the setparams filter and the encoders have for them. */
function colourTags(colorSpace: ColorSpace): [string, string][] {
  const { primaries, transfer, matrix } = colorSpace;
  return Object.entries({
    color_primaries: primaries,
    color_trc: transfer,
    colorspace: matrix,
  }).flatMap(([key, name]): [string, string][] =>
    name ? [[key, colourNames.get(name) ?? name]] : [],
  );
}

function colourOptions(colorSpace: ColorSpace): string[] {
  const tags = colourTags(colorSpace).flatMap(([key, name]) => [`-${key}`, name]);
  return [...tags, '-color_range', rangeOf(colorSpace)];
}

/** Every conversion is told both ranges, or FFmpeg would change the range and not the tag. */
function filters(track: Track, result: ColorSpace, evenOnly: boolean): string {
  const range = rangeOf(result);
  const fromRgb = track.colorSpace.matrix === 'rgb';
  const matrix = fromRgb ? ':out_color_matrix=bt601' : '';
  // FFmpeg knows better than we do the range of what it decodes.
  const from = isCompressed(track.fourcc) ? 'auto' : rangeOf(track.colorSpace);
  const chain = [`scale=in_range=${from}:out_range=${range}${matrix}`];
  // FFmpeg's short cut from Bayer to YUV gets the colours wrong.
  if (fromRgb) chain.unshift('format=rgb24');
  const [right, bottom] = [track.width % 2, track.height % 2];
  if (evenOnly && right + bottom > 0) {
    // Padding a subsampled picture would first cut its odd edge off.
    chain.push(
      'format=yuv444p',
      `pad=iw+${right}:ih+${bottom}`,
      `fillborders=right=${right}:bottom=${bottom}:mode=smear`,
      `scale=in_range=${range}:out_range=${range}`,
    );
  }
  const tags = colourTags(result).map(([key, name]) => `${key}=${name}`);
  return [...chain, 'format=yuv420p', `setparams=range=${range}:${tags.join(':')}`].join(',');
}

/** x264 keeps two fields and their order. For other encoders they are made one picture. */
function fieldHandling(track: Track, encoder: string): { filter: string; options: string } {
  if (!track.firstField) return { filter: '', options: '' };
  const order = track.firstField === 'top' ? 'tff' : 'bff';
  return encoder === 'libx264' && track.height % 4 === 0
    ? { filter: `setfield=${order},`, options: '-flags +ildct+ilme' }
    : { filter: `yadif=parity=${order},`, options: '' };
}

function encoding(track: Track, encoder: string, period: number, bitrate?: number): string[] {
  const source = track.colorSpace;
  const fromRgb = source.matrix === 'rgb';
  // JPEG's full range is no choice of the camera's, and many players of streams ignore the tag.
  const fullRange = source.fullRange && !fromRgb && !isJpeg(track.fourcc);
  const result = { ...source, matrix: fromRgb ? 'smpte170m' : source.matrix, fullRange } as const;
  // Left alone, a hardware encoder aims at 200 kbit/s. This is a tenth of a bit for each pixel.
  const fair = Math.ceil((track.width * track.height * 100) / period);
  const [live, quality] = tunings.get(encoder) ?? ['', `-b:v ${fair}`];
  const rate = bitrate ? `-b:v ${bitrate} -maxrate ${bitrate} -bufsize ${bitrate * 2}` : quality;
  const fields = fieldHandling(track, encoder);
  return [
    ...words(`-c:v ${encoder} ${live} ${rate}`),
    ...words(fields.options),
    ...['-vf', fields.filter + filters(track, result, !encoder.startsWith('libvpx'))],
    // Frames keep their times: none is repeated, dropped or moved to make the rate constant.
    ...words('-fps_mode passthrough -enc_time_base 1:1000'),
    ...words(`-g ${Math.ceil((KEY_FRAME_SECONDS * 1000) / period)} -force_key_frames`),
    `expr:if(isnan(prev_forced_t),1,gte(t,prev_forced_t+${KEY_FRAME_SECONDS}))`,
    ...colourOptions(result),
  ];
}

/** FFmpeg's name for the encoder to use on frames of this format, or `'copy'`. */
export function chooseEncoder(
  fourcc: string,
  container: Container,
  options: RecordOptions,
): string {
  const { codec, bitrate } = options;
  const copiable = container.copies.includes(fourcc);
  if (codec === 'copy' && (!copiable || bitrate)) {
    const why = copiable
      ? 'at another bitrate'
      : hasGeometry(options)
        ? 'with another geometry'
        : `into ${container.name}`;
    const message = `the camera's frames cannot be copied ${why}; leave the codec out, and they are encoded`;
    throw codedError('ERR_UNSUPPORTED_FORMAT', message);
  }
  const chosen = codec ?? (copiable && !bitrate ? 'copy' : container.codec);
  return encodersByCodec.get(chosen) ?? chosen;
}

/** All but the destination. FFmpeg reads Matroska from its input, and reports on its output. */
export function argumentsFor(
  track: Track,
  container: Container,
  { encoder, period, bitrate }: { encoder: string; period: number; bitrate?: number },
): string[] {
  return [
    ...words('-hide_banner -nostdin -nostats -loglevel error -progress pipe:1'),
    // FFmpeg takes a gap of 30 hours for a wrong timestamp.
    ...words('-dts_error_threshold 1e9'),
    // The header says all there is to know, so it need not read seconds of video first.
    ...words('-probesize 32 -fpsprobesize 0 -f matroska -i pipe:0'),
    ...(encoder === 'copy'
      ? ['-c:v', 'copy', ...colourOptions(track.colorSpace)]
      : encoding(track, encoder, period, bitrate)),
    ...words('-flush_packets 1 -y'),
    ...container.arguments,
  ];
}
