// Whether a v4l2loopback device is free for a new producer.
import { existsSync } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { delay } from '../../util/waiting';
import { bufferTypes } from '../../vb2/types';
import { Handle } from '../file/handle';
import { holdersOf } from '../file/holders';
import { memoryCodes } from '../queue/buffer-slots';
import { LOOPBACK_DRIVER } from '../queue/loopback';
import { attribute } from './usb-place';

/** One Y or N for each device, in the order of the numbers that end their bus names. */
const EXCLUSIVE_CAPS = '/sys/module/v4l2loopback/parameters/exclusive_caps';
/** From 0.13 this adds devices at run time, which the module's parameters do not describe. */
const CONTROL_DEVICE = '/sys/class/misc/v4l2loopback';
/** A producer that /proc does not show is taken to be gone once it has written nothing for this long. */
const QUIET_MS = 1000;
/** A camera of ours has a second descriptor for its watch. A process with more may be writing too. */
const READER_DESCRIPTORS = 2;

async function hasExclusiveCaps({ bus }: DeviceInfo): Promise<boolean> {
  if (existsSync(CONTROL_DEVICE)) return false;
  const settings = (await attribute(EXCLUSIVE_CAPS))?.split(',');
  return settings?.[Number(/\d+$/.exec(bus))] === 'Y';
}

/** The highest sequence number in the ring. In 0.12 only `write()` numbers frames. */
async function lastWritten(handle: Handle): Promise<number> {
  const argument = { type: bufferTypes['video-capture'], memory: memoryCodes.mmap };
  const ring = await handle.enumerate('VIDIOC_QUERYBUF', argument);
  return Math.max(0, ...ring.map(({ sequence }) => sequence));
}

/** Whether every process that has it open is one that maps it, which a `write()` producer does not. */
async function hasOnlyReaders(path: string): Promise<boolean> {
  for (const holder of await holdersOf(path))
    if (holder.descriptors > READER_DESCRIPTORS || !(await holder.hasMapping())) return false;
  return true;
}

/** Whether its frames came by `write()`, and have stopped. */
async function hasGoneQuiet(handle: Handle): Promise<boolean> {
  const before = await lastWritten(handle);
  if (before === 0) return false;
  await delay(QUIET_MS);
  return (await lastWritten(handle)) === before;
}

/**
 * With `exclusive_caps`, 0.12 offers its output again only when a descriptor that called STREAMON is
 * closed. FFmpeg never calls that, and so leaves the output hidden for good. If such a producer has
 * gone, this makes the call in its place, and returns true.
 */
export async function restoreLoopbackOutput(device: DeviceInfo): Promise<boolean> {
  const { driver, kind, capabilities, path } = device;
  if (driver !== LOOPBACK_DRIVER || capabilities.includes('video-output')) return false;
  // It is still a camera if anything has had it open since.
  const held = kind === 'camera';
  if (!(await hasExclusiveCaps(device)) || (held && !(await hasOnlyReaders(path)))) return false;
  const handle = await Handle.open(path);
  try {
    if (held && !(await hasGoneQuiet(handle))) return false;
    // It fails on a device that has no format, but marks the descriptor as the producer's first.
    await handle.attempt('VIDIOC_STREAMON', { value: bufferTypes['video-output'] });
    return true;
  } finally {
    await handle.close();
  }
}

/**
 * In 0.12 a device stays a camera after its producer has gone, while anything has it open or
 * `keep_format` is set. With `exclusive_caps` it then offers its output again. Without, it always
 * offers it, and nothing tells whether there is a producer.
 */
export async function isFreeLoopback(device: DeviceInfo): Promise<boolean> {
  const { driver, kind, capabilities } = device;
  if (driver !== LOOPBACK_DRIVER) return false;
  if (!capabilities.includes('video-output')) return restoreLoopbackOutput(device);
  return kind === 'output' || hasExclusiveCaps(device);
}
