// The format of a video node, which must be that of the pad that feeds it.
import type { RawPadFormat } from '../../native/ioctls';
import type { Handle } from '../file/handle';

/** A video node's capture queue. */
export interface VideoEnd {
  readonly handle: Handle;
  readonly type: number;
}

/** The pixel formats in which a node can store what comes in this bus code. */
export async function pixelFormatsFor({ handle, type }: VideoEnd, code: number): Promise<number[]> {
  const entries = await handle.enumerate('VIDIOC_ENUM_FMT', { type, mbus_code: code });
  return entries.map(({ pixelformat }) => pixelformat);
}

export async function setNodeFormat(
  { handle, type }: VideoEnd,
  fed: RawPadFormat,
  pixelformat: number,
  stride = 0,
): Promise<void> {
  const planes = [{ bytesperline: stride, sizeimage: 0 }];
  await handle.ioctl('VIDIOC_S_FMT', { ...fed, type, pixelformat, planes });
}

/**
 * Sets a node's format to match the pad that feeds it, if they differ. Returns false if the node
 * cannot store the pad's bus code.
 */
export async function followPad(node: VideoEnd, fed: RawPadFormat): Promise<boolean> {
  const present = await node.handle.ioctl('VIDIOC_G_FMT', { type: node.type });
  const possible = await pixelFormatsFor(node, fed.code);
  const pixelformat = possible.includes(present.pixelformat) ? present.pixelformat : possible[0];
  if (pixelformat === undefined) return false;
  // Zero means "default", and matches any value.
  const agrees = (['width', 'height', 'field', 'colorspace', 'quantization'] as const).every(
    (key) => fed[key] === present[key] || fed[key] === 0 || present[key] === 0,
  );
  if (!agrees || pixelformat !== present.pixelformat) await setNodeFormat(node, fed, pixelformat);
  return true;
}
