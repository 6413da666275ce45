// What a v4l2loopback node says of itself. Its versions are told apart by how they answer.
import type { DriverFormatRequest } from '../../port/port';
import { hasCode } from '../../util/errors';
import { type BufferType, bufferTypes, isOutputType } from '../../vb2/types';
import type { Handle } from '../file/handle';
import { BufferSlots, memoryCodes } from '../queue/buffer-slots';

const NO_SIGNAL = 0x2;

/** Up to 0.12 an idle device has no capture format. Later ones have, and an input with no signal. */
export async function hasProducer(handle: Handle): Promise<boolean> {
  const format = await handle.attempt('VIDIOC_G_FMT', { type: bufferTypes['video-capture'] });
  const input = await handle.attempt('VIDIOC_ENUMINPUT', { index: 0 });
  return format.errno === 0 && input.errno === 0 && (input.status & NO_SIGNAL) === 0;
}

/**
 * Whether this is 0.14 or later, where S_FMT and REQBUFS claim the capture or output side for one
 * descriptor until REQBUFS(0). Only those versions fail QUERYBUF on a descriptor with no buffers,
 * so call this while it has none.
 */
export function claimsSides(handle: Handle, type: number): boolean {
  try {
    new BufferSlots(handle, type).query(0);
    return false;
  } catch (error) {
    if (hasCode(error, 'EINVAL')) return true;
    throw error;
  }
}

/** From 0.14, `keep_format` with `exclusive_caps` hides an output side that is free. */
export async function hidesOutput(handle: Handle): Promise<boolean> {
  const type = bufferTypes['video-output'];
  return claimsSides(handle, type) && (await handle.attempt('VIDIOC_G_FMT', { type })).errno === 0;
}

/**
 * Releases the descriptor's claim. Call it only if `claimsSides`: in older versions it resets the
 * ring for every user.
 */
export async function releaseSide(handle: Handle, type: number): Promise<void> {
  await handle.batch('VIDIOC_REQBUFS', [{ type, memory: memoryCodes.mmap, count: 0 }]);
}

/** Sets a format through `set`, which is plain S_FMT. */
export async function setLoopbackFormat(
  handle: Handle,
  type: BufferType,
  request: DriverFormatRequest,
  set: (request: DriverFormatRequest) => Promise<void>,
): Promise<void> {
  if (!claimsSides(handle, bufferTypes[type])) return set(request);
  // It keeps the last producer's colour space and field unless the fourcc or the size changes.
  if (isOutputType(type))
    await set({ fourcc: request.fourcc === 'GREY' ? 'YUYV' : 'GREY', width: 64, height: 64 });
  await set(request);
  // A camera that is not streaming must not keep other readers out.
  if (!isOutputType(type)) await releaseSide(handle, bufferTypes[type]);
}
