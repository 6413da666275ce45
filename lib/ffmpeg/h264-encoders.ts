// What encodes H.264 in an FFmpeg that was built without x264.
import type { Size } from '../format/picture';
import { codedError } from '../util/errors';
import { forcedIdrOptions } from './arguments';
import { attempt } from './program';

export const X264 = 'libx264';

/** In order of preference. All take frames from ordinary memory. */
const SUBSTITUTES = [
  'libopenh264',
  'h264_v4l2m2m',
  'h264_nvenc',
  'h264_qsv',
  'h264_amf',
  'h264_videotoolbox',
  'h264_mf',
];

const found = new Map<string, string>();
const keyOf = (program: string, { width, height }: Size): string => `${width}x${height} ${program}`;

/** The encoder that an earlier search found. */
export function knownSubstitute(program: string, size: Size): string | undefined {
  return found.get(keyOf(program, size));
}

/** The first that encodes a picture. FFmpeg also lists those whose library or hardware is missing. */
export async function findSubstitute(program: string, size: Size, cause?: Error): Promise<string> {
  const listed = (await attempt(program, ['-encoders']))?.split(/\s+/) ?? [];
  const [width, height] = [size.width + (size.width % 2), size.height + (size.height % 2)];
  const picture = Buffer.alloc(width * height * 1.5, 128);
  const input = `-f rawvideo -pix_fmt yuv420p -s ${width}x${height} -i pipe:0`;
  for (const encoder of SUBSTITUTES.filter((name) => listed.includes(name))) {
    // Into a container, since some encoders give no headers for one.
    const line = [input, '-c:v', encoder, ...forcedIdrOptions(encoder), '-f matroska pipe:1'].join(
      ' ',
    );
    if (!(await attempt(program, line.split(' '), picture))) continue;
    found.set(keyOf(program, size), encoder);
    return encoder;
  }
  const tried = [X264, ...SUBSTITUTES].join(', ');
  const reason = `this FFmpeg has no H.264 encoder that works (${tried}); install one, record to .webm, or choose another codec from 'ffmpeg -encoders'`;
  throw codedError('ERR_FFMPEG_FAILED', reason, { cause });
}
