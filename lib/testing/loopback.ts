import { existsSync } from 'node:fs';
import { openCamera } from '../open-camera';
import { checkDevicePath } from '../device/device-path';
import { findNode } from '../device/open-port';
import type { Format } from '../format/format';
import { isFreeLoopback } from '../kernel/discovery/free-loopback';
import { openOutput } from '../on-demand';
import { toError } from '../util/errors';
import { checkOptions, matching } from '../util/validate';
import { VirtualCamera } from './virtual-camera';

/** A v4l2loopback device that is being fed. */
export interface LoopbackFeed extends AsyncDisposable {
  /** The node that other programs can now open as a camera. */
  readonly path: string;
  readonly format: Format;
  /** Stops feeding, and rejects if feeding had failed. */
  stop(): Promise<void>;
}

/** The path of the first v4l2loopback device that has no producer. It rejects if there is none. */
export function findLoopback(): Promise<string> {
  const remedy = existsSync('/sys/module/v4l2loopback')
    ? 'stop a program that writes to one, name one whose producer has gone, or load the module again with more "devices="'
    : 'run under "videobuf lab --driver v4l2loopback", or "sudo modprobe v4l2loopback exclusive_caps=1"';
  return findNode(isFreeLoopback, `no free v4l2loopback device was found; ${remedy}`);
}

/** Plays a virtual camera, by default the test picture, into a v4l2loopback device until it is stopped. */
export async function feedLoopback(options?: {
  device?: string | number;
  camera?: VirtualCamera;
}): Promise<LoopbackFeed> {
  const isCamera = matching<VirtualCamera>(
    'a VirtualCamera',
    (value) => value instanceof VirtualCamera,
  );
  const given = checkOptions(options, { device: checkDevicePath, camera: isCamera });
  const path = given.device ?? (await findLoopback());
  const camera = await openCamera({ device: given.camera ?? new VirtualCamera() });
  const output = await openOutput({
    device: path,
    ...camera.format,
    exact: true,
  }).catch(async (error: unknown) => {
    await camera.close();
    throw error;
  });
  const feeding = (async () => {
    for await (const frame of camera.frames({ timeout: Infinity, reconnect: true }))
      await output.write(frame);
  })().catch(toError);
  const stop = async (): Promise<void> => {
    await camera.close();
    const failure = await feeding;
    await output.close();
    if (failure) throw failure;
  };
  return { path, format: output.format, stop, [Symbol.asyncDispose]: stop };
}
