// Reads a video or a picture through FFmpeg.
import { spawn, spawnSync } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { Socket } from 'node:net';
import { resolve } from 'node:path';
import { layOutPlanes, totalSize } from '../format/layout';
import type { Size } from '../format/picture';
import { clearTimeout, setTimeout } from '../util/clock';
import { codedError } from '../util/errors';
import { ffmpegAbsent } from './program';
import { tidyStderrLine } from './stderr';

/** The formats that a file is read in, with FFmpeg's names for them. */
const PIXEL_FORMATS: Readonly<Record<string, string>> = {
  YUYV: 'yuyv422',
  UYVY: 'uyvy422',
  YU12: 'yuv420p',
  NV12: 'nv12',
  RGB3: 'rgb24',
  BGR3: 'bgr24',
};
const USUAL_RATE = 30;
/** A file that states more than this has no steady rate, and is only giving its unit of time. */
const HIGHEST_RATE = 240;
/** How long FFmpeg may take to give a picture. */
const TIMEOUT_MS = 120_000;
const TASK = 'playing a file';

/** What is known of a file. It is plain data, so that it can go to another process. */
export interface VideoFile extends Size {
  readonly path: string;
  readonly ffmpeg: string;
  readonly fps: number;
  /** It has one picture only. */
  readonly still: boolean;
}

export interface FileReading extends Size {
  readonly fourcc: string;
  readonly fps: number;
  readonly loop: boolean;
  /** FFmpeg does not keep the process alive. */
  readonly background?: boolean;
  /** Ends the frames. */
  readonly signal: AbortSignal;
}

/** Whether `readVideoFile` gives this format at this size. */
export const isReadable = ({ fourcc, width, height }: Size & { fourcc: string }): boolean =>
  fourcc === 'RGB3' ||
  (Object.hasOwn(PIXEL_FORMATS, fourcc) && width % 2 === 0 && height % 2 === 0);

/** The name is only a name: not a protocol, an option or a pattern. A playlist reaches no network. */
function inputArguments(path: string): string[] {
  const isPattern = /[%*?{]/.test(path) && /\.(png|jpe?g|bmp|webp|tiff?|p[bgp]m)$/i.test(path);
  return [
    ...['-v', 'error', '-nostdin', '-protocol_whitelist', 'file'],
    ...(isPattern ? ['-f', 'image2', '-pattern_type', 'none'] : []),
    ...['-i', `file:${path}`, '-map', '0:V:0'],
  ];
}

function unplayable(path: string, stderr: string): Error {
  const lines = stderr
    .replaceAll(`file:${path}: `, '')
    .split('\n')
    .map(tidyStderrLine)
    .filter(Boolean);
  const said = /matches no streams/.test(stderr) ? 'it has no video' : lines.slice(-2).join('; ');
  return codedError(
    'ERR_FFMPEG_FAILED',
    `'${path}' cannot be played: ${said || 'it has no picture'}`,
  );
}

/** Looks at a file's first frames, and blocks meanwhile. The size is the one that it is shown at. */
export function inspectVideoFile(file: string, ffmpeg = 'ffmpeg'): VideoFile {
  const path = resolve(file);
  accessSync(path, constants.R_OK);
  if (!statSync(path).isFile()) throw unplayable(path, 'it is not a regular file');
  const { error, stdout, stderr } = spawnSync(
    ffmpeg,
    [...inputArguments(path), '-frames:v', '2', '-f', 'framecrc', '-'],
    { encoding: 'utf8', timeout: TIMEOUT_MS, killSignal: 'SIGKILL' },
  );
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  if (syscall && code !== 'ETIMEDOUT' && code !== 'ENOBUFS') throw ffmpegAbsent(TASK, ffmpeg, code);
  const pair = (key: string): number[] =>
    new RegExp(String.raw`^#${key} 0: (\d+)[x/](\d+)`, 'm').exec(stdout)?.slice(1).map(Number) ??
    [];
  const [[width, height], [unit = 0, perSecond = 0], [across = 0, down = 0]] = [
    pair('dimensions'),
    pair('tb'),
    pair('sar'),
  ];
  const frames = stdout.match(/^0,/gm)?.length ?? 0;
  if (!width || !height || frames === 0) throw unplayable(path, stderr);
  const rate = perSecond / unit;
  return {
    path,
    ffmpeg,
    still: frames === 1,
    height,
    width: across * down > 0 ? Math.max(1, Math.round((width * across) / down)) : width,
    fps: frames > 1 && rate >= 0.001 && rate <= HIGHEST_RATE ? rate : USUAL_RATE,
  };
}

/** The picture keeps its shape, between black bars. YUV is limited-range BT.601. */
function filterFor(file: VideoFile, { fourcc, width, height, fps }: FileReading): string {
  const isRgb = fourcc === 'RGB3' || fourcc === 'BGR3';
  const unit = isRgb ? 1 : 2;
  const scale = Math.min(width / file.width, height / file.height);
  // Bars of a pixel or two, which rounding would leave, are not worth having.
  const fit = (side: number, room: number): number =>
    room - side * scale <= 2 ? room : Math.max(unit, unit * Math.round((side * scale) / unit));
  const colours = isRgb ? '' : ':out_color_matrix=bt601:out_range=tv';
  return [
    ...(file.still ? [] : [`fps=${fps}`]),
    `scale=${fit(file.width, width)}:${fit(file.height, height)}${colours}`,
    `format=${isRgb ? 'rgb24' : /^(YU12|NV12)$/.test(fourcc) ? 'yuv420p' : 'yuv422p'}`,
    `pad=${width}:${height}:-1:-1`,
  ].join();
}

async function* readOnce(file: VideoFile, reading: FileReading): AsyncGenerator<Buffer, void> {
  const { fourcc, width, height, loop, signal } = reading;
  const words = [
    ...(loop && !file.still ? ['-stream_loop', '-1'] : []),
    ...inputArguments(file.path),
    ...[
      '-vf',
      filterFor(file, reading),
      '-pix_fmt',
      PIXEL_FORMATS[fourcc] ?? '',
      '-f',
      'rawvideo',
      '-',
    ],
  ];
  // In a process group of its own, it does not get the terminal's Ctrl-C. It ends with its pipe.
  const child = spawn(file.ffmpeg, words, { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let stderr = '';
  const exited = new Promise<Error | undefined>((settle) => {
    child.on('error', ({ code }: NodeJS.ErrnoException) =>
      settle(ffmpegAbsent(TASK, file.ffmpeg, code)),
    );
    child.on('close', (status) => settle(status === 0 ? undefined : unplayable(file.path, stderr)));
  });
  if (child.pid === undefined) throw (await exited) as Error;
  const kill = (): void => void child.kill('SIGKILL');
  let stalled: Error | undefined;
  const watchdog = setTimeout(() => {
    if (!waiting) return;
    const message = `FFmpeg gave no picture of '${file.path}' for ${TIMEOUT_MS / 1000} s, and was stopped`;
    stalled = codedError('ERR_FFMPEG_STALLED', message);
    kill();
  }, TIMEOUT_MS).unref();
  let waiting = true;
  signal.addEventListener('abort', kill);
  child.stderr
    .setEncoding('utf8')
    .on('data', (text: string) => (stderr = (stderr + text).slice(-2000)));
  const handles = [child, ...child.stdio.filter((pipe) => pipe instanceof Socket)];
  for (const handle of reading.background ? handles : []) handle.unref();
  const size = totalSize(layOutPlanes(fourcc, width, height) ?? []);
  let [frame, filled, count] = [Buffer.allocUnsafeSlow(size), 0, 0];
  try {
    for await (const chunk of child.stdout as AsyncIterable<Buffer>) {
      for (let at = 0; at < chunk.length && !signal.aborted;) {
        const copied = chunk.copy(frame, filled, at);
        at += copied;
        if ((filled += copied) < size) continue;
        waiting = false;
        yield frame;
        waiting = true;
        watchdog.refresh();
        [frame, filled, count] = [Buffer.allocUnsafeSlow(size), 0, count + 1];
      }
    }
    const failure =
      stalled ?? (await exited) ?? (count === 0 ? unplayable(file.path, stderr) : undefined);
    if (failure && !signal.aborted) throw failure;
  } finally {
    clearTimeout(watchdog);
    signal.removeEventListener('abort', kill);
    kill();
    child.ref();
    await exited;
  }
}

/** Tightly packed frames at the rate asked for. A still that loops is the same buffer each time. */
export async function* readVideoFile(
  file: VideoFile,
  reading: FileReading,
): AsyncGenerator<Buffer, void> {
  const goesOn = (): boolean => reading.loop && !reading.signal.aborted;
  // FFmpeg cannot go back to the start of every kind of file by itself.
  do {
    let last: Buffer | undefined;
    for await (last of readOnce(file, reading)) yield last;
    while (file.still && last && goesOn()) yield last;
  } while (goesOn());
}
