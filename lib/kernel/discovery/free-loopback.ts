// Whether a v4l2loopback device is free for a new producer.
import { existsSync } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { LOOPBACK_DRIVER } from '../queue/loopback';
import { attribute } from './usb-place';

/** One Y or N for each device, in the order of the numbers that end their bus names. */
const EXCLUSIVE_CAPS = '/sys/module/v4l2loopback/parameters/exclusive_caps';
/** From 0.13 this adds devices at run time, which the module's parameters do not describe. */
const CONTROL_DEVICE = '/sys/class/misc/v4l2loopback';

async function hasExclusiveCaps({ bus }: DeviceInfo): Promise<boolean> {
  if (existsSync(CONTROL_DEVICE)) return false;
  const settings = (await attribute(EXCLUSIVE_CAPS))?.split(',');
  return settings?.[Number(/\d+$/.exec(bus))] === 'Y';
}

/**
 * In 0.12 a device stays a camera after its producer has gone, while anything has it open or
 * `keep_format` is set. With `exclusive_caps` it then offers its output again. Without, it always
 * offers it, and nothing tells whether there is a producer.
 */
export async function isFreeLoopback(device: DeviceInfo): Promise<boolean> {
  const { driver, kind, capabilities } = device;
  if (driver !== LOOPBACK_DRIVER || !capabilities.includes('video-output')) return false;
  return kind === 'output' || hasExclusiveCaps(device);
}
