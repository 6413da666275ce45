// What encodes H.264 in an FFmpeg that was built without x264.
import { execFile } from 'node:child_process';
import { ignore } from '../util/waiting';

export const X264 = 'libx264';

/** In order of preference. All take frames from ordinary memory. */
export const SUBSTITUTES = [
  'libopenh264',
  'h264_v4l2m2m',
  'h264_nvenc',
  'h264_qsv',
  'h264_amf',
  'h264_videotoolbox',
  'h264_mf',
];

const TRIAL_MS = 30_000;

interface Size {
  readonly width: number;
  readonly height: number;
}

const found = new Map<string, string>();
const keyOf = (program: string, { width, height }: Size): string => `${width}x${height} ${program}`;

/** What it printed, or `undefined` if it failed. */
function attempt(program: string, line: string, input?: Buffer): Promise<string | undefined> {
  const words = ['-hide_banner', '-loglevel', 'error', ...line.split(' ')];
  const options = { timeout: TRIAL_MS, killSignal: 'SIGKILL', maxBuffer: 64 << 20 } as const;
  return new Promise((resolve) => {
    const child = execFile(program, words, options, (error, text) =>
      resolve(error ? undefined : text),
    );
    child.stdin?.on('error', ignore).end(input);
  });
}

/** The encoder that an earlier search found. */
export function knownSubstitute(program: string, size: Size): string | undefined {
  return found.get(keyOf(program, size));
}

/** The first that encodes a picture. FFmpeg also lists those whose library or hardware is missing. */
export async function findSubstitute(program: string, size: Size): Promise<string | undefined> {
  const listed = (await attempt(program, '-encoders'))?.split(/\s+/) ?? [];
  const [width, height] = [size.width + (size.width % 2), size.height + (size.height % 2)];
  const picture = Buffer.alloc(width * height * 1.5, 128);
  const input = `-f rawvideo -pix_fmt yuv420p -s ${width}x${height} -i pipe:0`;
  for (const encoder of SUBSTITUTES.filter((name) => listed.includes(name))) {
    // Into a container, since some encoders give no headers for one.
    if (!(await attempt(program, `${input} -c:v ${encoder} -f matroska pipe:1`, picture))) continue;
    found.set(keyOf(program, size), encoder);
    return encoder;
  }
  return undefined;
}
