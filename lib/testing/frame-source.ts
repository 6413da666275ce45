import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { type Format, rawPlanes } from '../format/format';
import type { Choice } from '../format/modes';
import { Frame } from '../frame/frame';
import { type Check, isObject, rangeError, shaped, text, typeError } from '../util/validate';
import type { VideoBuffer } from '../vb2/buffer';
import { inspectVideoFile, type VideoFile } from '../ffmpeg/video-file';

/** One frame that is to be made. */
export interface Canvas {
  /** The buffer to draw in, laid out as `format` says. It holds an earlier frame. */
  readonly data: Buffer;
  readonly format: Format;
  readonly sequence: number;
  readonly timestamp: number;
  readonly controls: Readonly<Record<string, number>>;
}

/** A video or a picture that FFmpeg can read. */
export interface FileSource {
  readonly file: string | URL;
  /** The program to run. Default: `ffmpeg`, from PATH. */
  readonly ffmpeg?: string | undefined;
}

/** The test picture; frames to play in turn; or a function that draws each, or gives its bytes. */
export type FrameSource =
  'pattern' | readonly (Uint8Array | Frame)[] | ((canvas: Canvas) => Uint8Array | undefined);

const isPayload = (value: unknown): boolean => value instanceof Frame || types.isUint8Array(value);

const checkPath: Check<string> = (value, name) =>
  isObject(value) && 'href' in value ? fileURLToPath(String(value.href)) : text(value, name);

/**
 * Checks the `source` option. A file is probed now, so that one that cannot be played fails at
 * once.
 */
export const checkSource: Check<FrameSource | VideoFile> = (value, name) => {
  if (value === 'pattern' || typeof value === 'function') return value as FrameSource;
  if (Array.isArray(value) && value.length > 0 && value.every(isPayload)) {
    return (value as (Uint8Array | Frame)[]).map((item) =>
      item instanceof Frame ? item.clone() : item,
    );
  }
  if (!isObject(value) || !('file' in value))
    throw typeError(
      name,
      "'pattern', a function, { file }, or an array of Frames or Buffers",
      value,
    );
  const { file, ffmpeg } = shaped({ file: checkPath, ffmpeg: text }, 'file')(value, name);
  return inspectVideoFile(file, ffmpeg);
};

export const isFile = (source: unknown): source is VideoFile => isObject(source);

/**
 * The size and rate that a source implies. A file's size is rounded down to even, as cameras have.
 */
export function modeOfSource(source: FrameSource | VideoFile): Partial<Choice> {
  const even = (side: number): number => Math.max(2, side - (side % 2));
  if (isFile(source))
    return { width: even(source.width), height: even(source.height), fps: source.fps };
  const [first] = typeof source === 'object' ? source : [];
  return first instanceof Frame
    ? { fourcc: first.fourcc, width: first.width, height: first.height }
    : {};
}

/** Puts a frame's bytes into the canvas, and returns how many there are. */
function putBytes({ data }: Canvas, bytes: Uint8Array): number {
  if (bytes.length > data.length) {
    throw rangeError(
      'a frame of the source',
      `at most ${data.length} bytes`,
      `${bytes.length} bytes`,
    );
  }
  data.set(bytes);
  return bytes.length;
}

/**
 * As `putBytes`, but spreads a tightly packed picture over the canvas's strides and memory planes.
 */
export function putPicture(canvas: Canvas, buffer: VideoBuffer, bytes: Buffer): number | undefined {
  const planes = rawPlanes(canvas.format);
  if (!planes) return putBytes(canvas, bytes);
  let from = 0;
  for (const { memoryPlane, offset, stride, rows, rowBytes } of planes) {
    const { data } = buffer.planes[memoryPlane] ?? canvas;
    for (let row = 0; row < rows; row++)
      from += bytes.copy(data, offset + row * stride, from, from + rowBytes);
  }
  return undefined;
}

/** Fills the canvas with the source's frame number `position`. Gives its size, unless it was drawn. */
export function paint(
  source: Exclude<FrameSource, 'pattern'>,
  canvas: Canvas,
  position: number,
): number | undefined {
  const made: unknown =
    typeof source === 'function' ? source(canvas) : source[position % source.length];
  if (isObject(made) && 'then' in made)
    throw typeError('source', 'a function that is not async', source);
  const bytes = made instanceof Frame ? made.data : made;
  return types.isUint8Array(bytes) ? putBytes(canvas, bytes) : undefined;
}
