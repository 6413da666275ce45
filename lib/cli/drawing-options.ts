// The options that hide parts of the picture, and write on it.
import { type Command, InvalidArgumentError } from 'commander';
import type { Camera } from '../camera/camera';
import { checkRegion, MAX_CORNERS, overlapsPicture, type Point, type Region } from '../draw/region';
import type { Rectangle } from '../format/picture';
import type { Frame } from '../frame/frame';
import type { PictureOptions } from '../image/options';
import type { SharedFrames } from '../source/shared-frames';
import type { VideoSource } from '../source/source-of';
import { codedError } from '../util/errors';
import type { MapFramesOptions } from '../video/map-frames';
import { captionAt } from './caption';
import {
  parseBox,
  type PictureFlags,
  pictureOptions,
  rawFrame,
  sizeAfter,
} from './picture-options';

export interface DrawingFlags extends PictureFlags {
  caption?: string;
  mask?: Region[];
}

const MAX_CAPTION = 500;
const MAX_REGIONS = 64;

function parseCaption(typed: string): string {
  if (typed !== '' && typed.length <= MAX_CAPTION) return typed;
  throw new InvalidArgumentError(`It must have from 1 to ${MAX_CAPTION} characters.`);
}

function parsePolygon(typed: string): Point[] | undefined {
  const corners = typed.trim().split(/[\s;]+/);
  const valid = corners.every((corner) => /^\d{1,5},\d{1,5}$/.test(corner));
  if (!valid || corners.length < 3 || corners.length > MAX_CORNERS) return undefined;
  return corners.map((corner) => corner.split(',').map(Number) as [number, number]);
}

/** For --mask and --zone, which may be repeated. */
export function collectRegion(typed: string, earlier: Region[] = []): Region[] {
  const region = parseBox(typed) ?? parsePolygon(typed);
  if (earlier.length >= MAX_REGIONS)
    throw new InvalidArgumentError(`There may be ${MAX_REGIONS} at most.`);
  if (region) return [...earlier, region];
  throw new InvalidArgumentError(
    `It must be a size and its corner, such as 320x200+100+50, or up to ${MAX_CORNERS} corners, such as '0,0 320,0 0,200'.`,
  );
}

export function withDrawingOptions(command: Command): Command {
  return command
    .option(
      '--mask <region>',
      "hide this part of the camera's picture: 320x200+100+50 (repeatable)",
      collectRegion,
    )
    .option(
      '--caption <text>',
      "write this on the result; '%F %T' is the date and time",
      parseCaption,
    );
}

export const draws = ({ caption, mask }: DrawingFlags): boolean => (caption ?? mask) !== undefined;

/** A mask that misses the picture was meant for another size, and would hide nothing. */
export function checkMasks({ format }: Camera, flags: DrawingFlags): void {
  if (flags.mask?.some((mask) => !overlapsPicture(checkRegion(mask, 'mask'), format)))
    throw codedError(
      'ERR_USAGE',
      `a --mask lies outside the picture of ${format.width}x${format.height}`,
    );
  if (flags.caption) sizeAfter(format, pictureOptions(flags));
}

/** The geometry that is left to do. A caption comes after it, so as to be upright and in the picture. */
export const geometryLeft = (flags: DrawingFlags): PictureOptions | undefined =>
  flags.caption ? undefined : pictureOptions(flags);

export async function addMasks(frame: Frame, { mask }: DrawingFlags): Promise<Frame> {
  return mask ? frame.draw(mask.map((region) => ({ mask: region }))) : frame;
}

export async function addCaption(frame: Frame, flags: DrawingFlags): Promise<Frame> {
  if (!flags.caption) return frame;
  const picture = pictureOptions(flags);
  const shown = picture ? await rawFrame(frame, picture) : frame;
  return shown.draw([{ text: captionAt(flags.caption, frame.date), background: '#000' }]);
}

/** The camera with its masks, and that with its caption too. */
export async function drawnSources(
  camera: Camera,
  flags: DrawingFlags,
  options: MapFramesOptions,
): Promise<{ masked: Camera | SharedFrames; shown: Camera | SharedFrames }> {
  if (!draws(flags)) return { masked: camera, shown: camera };
  checkMasks(camera, flags);
  const { mapPictures } = await import('../video/map-frames.js');
  const map = (source: VideoSource, add: typeof addMasks, crop?: Rectangle): SharedFrames =>
    mapPictures(source, (frame) => add(frame, flags), options, crop);
  const masked = flags.mask ? map(camera, addMasks) : camera;
  return { masked, shown: flags.caption ? map(masked, addCaption, flags.crop) : masked };
}
