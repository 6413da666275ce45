// A file, or the test picture, as the frames that a camera sends in one of its modes.
import { isJpeg, VIDEO_FOURCCS } from '../../format/fourcc';
import type { Choice } from '../../format/modes';
import { Frame } from '../../frame/frame';
import { sourceFormats, targetNames } from '../../image/packings';
import { encodeVideo } from '../../on-demand';
import { codedError } from '../../util/errors';
import { FOURCCS, type VideoCodec } from '../../video/options';
import {
  type FileReading,
  isReadable,
  readVideoFile,
  type VideoFile,
} from '../../ffmpeg/video-file';
import { packRgb } from './pack-rgb';
import { patternIn } from './pattern-frames';

export type Playing = Choice & Pick<FileReading, 'loop' | 'signal' | 'background'>;

/** As webcams have it. */
const JPEG_QUALITY = 85;
const KEYFRAME_INTERVAL_MS = 1000;

/** Whether `payloadsOf` gives this format. */
export const canPlay = (fourcc: string): boolean =>
  sourceFormats.has(fourcc) || isJpeg(fourcc) || VIDEO_FOURCCS.includes(fourcc);

export function requirePlayable(fourcc: string): void {
  if (canPlay(fourcc)) return;
  const reason = `no picture can be made in the format '${fourcc}'; give its frames as the source`;
  throw codedError('ERR_UNSUPPORTED_FORMAT', reason);
}

async function* drawn(reading: FileReading): AsyncGenerator<Buffer, void> {
  const make = patternIn(reading);
  for (let index = 0; !reading.signal.aborted; index++) yield make(index, index, {});
}

async function* timed(
  pictures: AsyncIterable<Buffer>,
  reading: FileReading,
): AsyncGenerator<Frame, void> {
  const { fourcc, width, height, fps } = reading;
  let index = 0;
  for await (const data of pictures)
    yield Frame.from({ fourcc, width, height, data, timestamp: Math.round((1e6 * index++) / fps) });
}

async function inFormat(
  data: Buffer,
  from: string,
  { fourcc, width, height }: Choice,
): Promise<Buffer> {
  if (from === fourcc) return data;
  if (!isJpeg(fourcc) && !targetNames.has(fourcc)) return packRgb(data, fourcc, width, height);
  const frame = Frame.from({ fourcc: from, width, height, data });
  return isJpeg(fourcc)
    ? frame.encode('jpeg', { quality: JPEG_QUALITY })
    : (await frame.convert(fourcc)).data;
}

/** Each is tightly packed, or one JPEG, or one frame of compressed video. */
export async function* payloadsOf(
  source: VideoFile | 'pattern',
  playing: Playing,
): AsyncGenerator<Buffer, void> {
  const { fourcc, fps = 30 } = playing;
  requirePlayable(fourcc);
  const wanted = sourceFormats.has(fourcc) ? fourcc : 'YU12';
  const reading = {
    ...playing,
    fps,
    fourcc: isReadable({ ...playing, fourcc: wanted }) ? wanted : 'RGB3',
  };
  const pictures = source === 'pattern' ? drawn(reading) : readVideoFile(source, reading);
  const codec = (Object.keys(FOURCCS) as VideoCodec[]).find((name) => FOURCCS[name] === fourcc);
  if (codec) {
    const ffmpeg = source === 'pattern' ? undefined : source.ffmpeg;
    const options = { codec, ffmpeg, keyframeInterval: KEYFRAME_INTERVAL_MS };
    for await (const { data } of encodeVideo(timed(pictures, reading), options)) yield data;
    return;
  }
  let last: { picture: Buffer; payload: Buffer } | undefined;
  for await (const picture of pictures) {
    if (last?.picture !== picture)
      last = { picture, payload: await inFormat(picture, reading.fourcc, playing) };
    yield last.payload;
  }
}
