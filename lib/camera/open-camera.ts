import { fromMode, type WithMode } from '../device/mode-options';
import { type FormatOptions, formatSchema, type FormatRequest } from '../device/negotiate';
import { checkDeviceChoice, type DeviceChoice } from '../device/open-port';
import { checkColorFields, type ColorSpaceInit } from '../format/color-space';
import type { FieldOrder } from '../port/port';
import { abortError, throwIfAborted } from '../util/errors';
import { abortSignal, boolean, checkOptions, matching, oneOf } from '../util/validate';
import { warnOnce } from '../util/warnings';
import type { VirtualDevice } from '../virtual/virtual-device';
import { awaitCamera } from './await-camera';
import { Camera, type CameraDecoder } from './camera';
import { openCameraPort } from './camera-port';
import { type CameraPort, DeviceConnection } from './device-connection';
import { fieldOrders } from './field-order';

/** Which camera to open, and in what mode. */
export interface CameraOptions extends FormatOptions {
  /**
   * Default: the first real camera that offers the format, and colour before grey or depth. One of
   * libcamera's is taken if V4L2 has none.
   */
  device?: DeviceChoice | undefined;
  /**
   * First sets up the media pipeline from a sensor or bridge, whose controls the camera then has.
   * A string is the sensor's name in the graph. `true` does nothing to a camera that needs none.
   */
  pipeline?: boolean | string | undefined;
  /** Which field of each frame is the older, for a device that states it wrongly or not at all. */
  fieldOrder?: FieldOrder | undefined;
  /** Corrects a camera that states its colours wrongly. What is left out stays as it is stated. */
  colorSpace?: ColorSpaceInit | undefined;
  /** Waits, for as long as it takes, for a camera that is not there yet. */
  wait?: boolean | undefined;
  /** Gives up opening, with an `AbortError`. It does nothing to a camera that is open. */
  signal?: AbortSignal | undefined;
}

const checkPipeline = matching<boolean | string>(
  "true, false or a sensor's name",
  (value) => typeof value === 'boolean' || (typeof value === 'string' && value !== ''),
);

/**
 * @internal Defaults for a program, such as the command line, that opens cameras on its user's
 * behalf.
 */
export interface CameraPolicy {
  /** The formats to find a camera by, if the options name none. */
  readonly searchFormats?: readonly string[];
  /** Fills in what the options left out, once the device is open. */
  complete?(request: FormatRequest, port: CameraPort): Promise<FormatRequest>;
  /** Called if another format would have met the requested size or rate. */
  warn(warning: Error): void;
  /** With `wait`: called once, if the camera is not there. */
  readonly onWait?: (reason: Error) => void;
  /** Without one, compressed video cannot be converted. */
  readonly decoder?: CameraDecoder;
}

/**
 * The warnings emitted so far, by virtual device. Those of real devices use this map itself as
 * their key.
 */
const warned = new WeakMap<object, Set<string>>();

/**
 * Emits each warning once, so that a program that opens its camera for every picture is not
 * flooded.
 */
function warnOfFormat(device: unknown, { message }: Error): void {
  const owner =
    typeof device === 'object' && device !== null && 'modes' in device ? device : warned;
  const given = warned.get(owner) ?? new Set();
  warned.set(owner, given);
  warnOnce(given, message, 'VIDEOBUF_FORMAT');
}

async function awaitVirtual(
  device: VirtualDevice,
  signal = new AbortController().signal,
): Promise<void> {
  await device.reconnect?.(signal).catch((error: unknown) => {
    throw signal.aborted ? abortError(signal) : error;
  });
}

/** @internal */
export async function openCameraWith(
  options: WithMode<CameraOptions> | undefined,
  policy: CameraPolicy,
): Promise<Camera> {
  const {
    device,
    pipeline = false,
    fieldOrder,
    colorSpace,
    wait,
    signal,
    ...given
  } = checkOptions(fromMode(options, 'camera'), {
    device: checkDeviceChoice,
    pipeline: checkPipeline,
    fieldOrder: oneOf(fieldOrders),
    colorSpace: checkColorFields,
    wait: boolean,
    signal: abortSignal,
    ...formatSchema,
  });
  const formats = given.format ?? policy.searchFormats;
  const open = async (): Promise<Camera> => {
    throwIfAborted(signal);
    const port = await openCameraPort(device, { formats, pipeline, signal });
    try {
      if (wait && typeof device === 'object') await awaitVirtual(device, signal);
      const request = (await policy.complete?.(given, port)) ?? given;
      const corrections = { fieldOrder, colorSpace };
      const warn = (warning: Error): void => policy.warn(warning);
      const connection = await DeviceConnection.create(port, request, corrections, warn);
      throwIfAborted(signal);
      return new Camera(connection, policy.decoder);
    } catch (error) {
      await port.close();
      throw error;
    }
  };
  return wait ? awaitCamera(open, signal, policy.onWait) : open();
}

/** @internal A program's own policy, in which advice is a warning. */
export const warningPolicy = (options: WithMode<CameraOptions> | undefined): CameraPolicy => ({
  warn: (warning) => warnOfFormat(options?.device, warning),
});
