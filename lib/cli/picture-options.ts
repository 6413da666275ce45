// The options that crop, turn and scale the picture.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Rectangle, Size } from '../format/picture';
import type { Frame } from '../frame/frame';
import { type Geometry, MAX_SIDE, resolveGeometry } from '../image/geometry';
import { type PictureOptions, pictureOptionsOf, type SampleRange } from '../image/options';
import { sourceFormats, targetNames } from '../image/packings';
import { parseSize } from './values';

export interface PictureFlags extends Pick<
  PictureOptions,
  'crop' | 'rotate' | 'flip' | 'fit' | 'range'
> {
  scale?: Partial<Size>;
}

/** Reads WxH+X+Y. */
export function parseBox(typed: string): Rectangle | undefined {
  const [, width = 0, height = 0, left = 0, top = 0] = (
    /^(\d{1,5})x(\d{1,5})(?:\+(\d{1,5})\+(\d{1,5}))?$/i.exec(typed.trim()) ?? []
  ).map((digits: string | undefined) => Number(digits ?? 0));
  return width > 0 && height > 0 ? { left, top, width, height } : undefined;
}

function parseCrop(typed: string): Rectangle {
  const box = parseBox(typed);
  if (box) return box;
  throw new InvalidArgumentError('It must be a size and its corner, such as 640x480+100+50.');
}

function parseRotation(typed: string): Geometry['rotate'] {
  const degrees = ([0, 90, 180, 270] as const).find((each) => String(each) === typed.trim());
  if (degrees !== undefined) return degrees;
  throw new InvalidArgumentError('It must be 0, 90, 180 or 270.');
}

function parseScale(typed: string): Partial<Size> {
  const [, width, height] = /^(?:(\d+)x?|x(\d+))$/i.exec(typed.trim()) ?? [];
  let size: Partial<Size>;
  if (width) size = { width: Number(width) };
  else size = height ? { height: Number(height) } : parseSize(typed);
  if (Object.values(size).every((side) => side >= 1 && side <= MAX_SIDE)) return size;
  throw new InvalidArgumentError(`Each side must be from 1 to ${MAX_SIDE}.`);
}

function parseRange(typed: string): SampleRange {
  if (typed === 'auto') return typed;
  const [, low = 0, high = 0] = (/^(\d+)-(\d+)$/.exec(typed.trim()) ?? []).map(Number);
  if (low < high && high <= 65535) return [low, high];
  throw new InvalidArgumentError('It must be auto, or black and white, such as 7000-9000.');
}

export function withPictureOptions(command: Command): Command {
  return command
    .option('--crop <WxH+X+Y>', 'keep this part of the picture: 640x480+100+50', parseCrop)
    .option('--rotate <degrees>', 'then turn it clockwise: 90, 180, 270', parseRotation)
    .addOption(
      new Option('--flip <way>', 'then mirror it').choices(['horizontal', 'vertical', 'both']),
    )
    .option('--scale <size>', 'then resize it: 640x360, 720p, or one side: 640x, x360', parseScale)
    .addOption(
      new Option('--fit <how>', 'to a --scale of another shape (default: contain)').choices([
        'contain',
        'cover',
        'fill',
      ]),
    )
    .option('--range <low-high>', 'black and white of Bayer or deep grey, or auto', parseRange);
}

/** What the flags ask to be done to the picture, if anything. */
export function pictureOptions({
  crop,
  rotate,
  flip,
  scale,
  fit,
  range,
}: PictureFlags): PictureOptions | undefined {
  return pictureOptionsOf({ crop, rotate, flip, ...scale, fit, range });
}

/** An uncompressed frame with the options applied: in its own format if that can be written. */
export function rawFrame(frame: Frame, options: PictureOptions): Promise<Frame> {
  const { fourcc, colorSpace } = frame;
  if (targetNames.has(fourcc)) return frame.convert(fourcc, options);
  const colour = colorSpace.matrix === 'rgb' ? 'RGB3' : 'YU12';
  return frame.convert(sourceFormats.get(fourcc)?.packing === 'grey' ? 'GREY' : colour, options);
}

/** The size that a picture will have. Throws if the options do not suit it. */
export function sizeAfter(picture: Size, options: PictureOptions = {}): Size {
  const { width, height } = resolveGeometry(picture, options);
  return { width, height };
}
