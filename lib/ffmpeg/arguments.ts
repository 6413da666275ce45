// The part of FFmpeg's command line that takes our Matroska and encodes it.
import type { ColorSpace } from '../format/color-space';
import { isCompressed, isJpeg } from '../format/fourcc';
import type { Size } from '../format/picture';
import type { Track } from './track';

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
const colorNames = new Map([
  ['pq', 'smpte2084'],
  ['hlg', 'arib-std-b67'],
  ['bt2020-ncl', 'bt2020nc'],
  ['bt2020-cl', 'bt2020c'],
]);

export const words = (line: string): string[] => line.split(' ').filter(Boolean);
const rangeOf = ({ fullRange }: ColorSpace): string => (fullRange ? 'pc' : 'tv');

/** By the names that both the setparams filter and the encoders have for them. */
function colorTags(colorSpace: ColorSpace): [string, string][] {
  const { primaries, transfer, matrix } = colorSpace;
  return Object.entries({
    color_primaries: primaries,
    color_trc: transfer,
    colorspace: matrix,
  }).flatMap(([key, name]): [string, string][] =>
    name ? [[key, colorNames.get(name) ?? name]] : [],
  );
}

export function colorOptions(colorSpace: ColorSpace): string[] {
  const tags = colorTags(colorSpace).flatMap(([key, name]) => [`-${key}`, name]);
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
  const tags = colorTags(result).map(([key, name]) => `${key}=${name}`);
  return [...chain, 'format=yuv420p', `setparams=range=${range}:${tags.join(':')}`].join(',');
}

/** FFmpeg's usual encoder for a codec. Any other name is an encoder's already. */
export const encoderFor = (codec: string): string => encodersByCodec.get(codec) ?? codec;

export interface EncoderSettings {
  encoder: string;
  /** Milliseconds between frames, nominally. */
  period: number;
  bitrate?: number;
  /** Milliseconds between the key frames that it will be told to make. */
  keyframeInterval: number;
  /** Frames that have two fields are made one picture, even where the encoder could keep both. */
  progressive?: boolean;
}

/** x264 keeps two fields and their order. For other encoders they are made one picture. */
function fieldHandling(
  track: Track,
  { encoder, progressive }: EncoderSettings,
): { filter: string; options: string } {
  if (!track.firstField) return { filter: '', options: '' };
  const order = track.firstField === 'top' ? 'tff' : 'bff';
  return encoder === 'libx264' && track.height % 4 === 0 && !progressive
    ? { filter: `setfield=${order},`, options: '-flags:v +ildct+ilme' }
    : { filter: `yadif=parity=${order},`, options: '' };
}

/** The colour space that a track has once it is encoded. */
export function encodedColorSpace({ colorSpace: source, fourcc }: Track): ColorSpace {
  const fromRgb = source.matrix === 'rgb';
  // JPEG's full range is no choice of the camera's, and many players of streams ignore the tag.
  const fullRange = source.fullRange && !fromRgb && !isJpeg(fourcc);
  return { ...source, matrix: fromRgb ? 'smpte170m' : source.matrix, fullRange };
}

/** Whether an encoder is known to give each frame's result without waiting for later frames. */
export const isTuned = (encoder: string): boolean =>
  tunings.has(encoder) || /^(mjpeg|rawvideo)$/.test(encoder);

export const needsEvenSize = (encoder: string): boolean =>
  !/^(libvpx|mjpeg|rawvideo)/.test(encoder);

/** Left alone, a hardware encoder aims at 200 kbit/s. This is a tenth of a bit for each pixel. */
export const fairBitrate = (size: { width: number; height: number }, period: number): number =>
  Math.ceil((size.width * size.height * 100) / period);

/** Frames keep their times: none is repeated, dropped or moved to make the rate constant. */
export const KEEP_TIMES = words('-fps_mode passthrough -enc_time_base:v 1:1000');

/**
 * Without this, these encoders answer a request for a key frame with an I-frame that a decoder cannot
 * start at. x264 has the option and no need of it, and an FFmpeg without x264 may not know it.
 */
export function forcedIdrOptions(encoder: string): string[] {
  if (/^libx265$|_nvenc$/.test(encoder)) return words('-forced-idr 1');
  return /_(qsv|amf)$/.test(encoder) ? words('-forced_idr 1') : [];
}

/** Others, such as those for AV1, and AMF's up to FFmpeg 7.1, may make only their own key frames. */
const honoursKeyFrameRequests = (encoder: string): boolean =>
  /^lib(x26[45]|vpx|openh264)|_(nvenc|qsv)$/.test(encoder);

/** All that the encoder is told, but where to put key frames. */
export function encoderArguments(track: Track, settings: EncoderSettings): string[] {
  const { encoder, period, bitrate } = settings;
  const result = encodedColorSpace(track);
  const [live, quality] = tunings.get(encoder) ?? ['-bf 0', `-b:v ${fairBitrate(track, period)}`];
  const rate = bitrate ? `-b:v ${bitrate} -maxrate ${bitrate} -bufsize ${bitrate * 2}` : quality;
  const fields = fieldHandling(track, settings);
  // The encoder's own key frames are counted in frames, so they must not come first at any rate.
  const shortest = honoursKeyFrameRequests(encoder) ? Math.min(period / 4, 2) : period;
  const group = Math.min(Math.ceil(settings.keyframeInterval / shortest), 100_000);
  return [
    ...words(`-c:v ${encoder} ${live} ${rate} -g:v ${group}`),
    ...forcedIdrOptions(encoder),
    ...words(fields.options),
    ...['-vf', fields.filter + filters(track, result, needsEvenSize(encoder))],
    ...KEEP_TIMES,
    ...colorOptions(result),
    // The input cannot say this: the scale filter of a recent FFmpeg would forget it.
    ...words(track.centredChroma ? '-chroma_sample_location center' : ''),
  ];
}

/** What a decoder is to assume of a stream that does not state its colours. They go before the input. */
export function assumedColorOptions(colorSpace: ColorSpace): string[] {
  const { matrix } = colorSpace;
  return ['-colorspace', colorNames.get(matrix) ?? matrix, '-color_range', rangeOf(colorSpace)];
}

/** I420 of this size and colour space, whatever the stream states. */
export function pictureArguments(size: Size, colorSpace: ColorSpace): string[] {
  const matrix = colorSpace.matrix.replace(/-n?cl$/, '');
  const scale = `scale=${size.width}:${size.height}:out_color_matrix=${matrix}:out_range=${rangeOf(colorSpace)}`;
  return [...words(`-c:v rawvideo -threads 1 -vf ${scale},format=yuv420p`), ...KEEP_TIMES];
}

export const QUIET = words('-hide_banner -nostdin -nostats -loglevel error');

export const MATROSKA_INPUT = [
  // FFmpeg takes a gap of 30 hours for a wrong timestamp.
  ...words('-dts_error_threshold 1e9'),
  // The header says all there is to know, so it need not read seconds of video first.
  ...words('-probesize 32 -fpsprobesize 0 -f matroska -i pipe:0'),
];
