// Opens the right kind of port for a camera: a V4L2 node, one of libcamera's, or a virtual one.
import { findCamera, findRoutedCamera } from '../device/find-camera';
import { asksLibcamera } from '../device/list-cameras';
import { openVideoPort } from '../device/open-port';
import { PipelinePort } from '../kernel/pipeline/pipeline-port';
import { listRoutedNodes } from '../kernel/pipeline/routed-nodes';
import { namesLibcamera } from '../libcamera/location';
import { hasCode, toError, V4l2Error } from '../util/errors';
import type { VirtualDevice } from '../virtual/virtual-device';
import type { CameraPort } from './device-connection';

interface PortOptions {
  /** What to find a camera by, if none is named. */
  readonly formats: readonly string[] | undefined;
  readonly pipeline: boolean | string;
  readonly signal: AbortSignal | undefined;
}

function openVirtualPort(device: 'virtual' | VirtualDevice): CameraPort {
  /* eslint-disable @typescript-eslint/no-require-imports -- a program with a real camera never loads these */
  const { createPatternCamera } =
    require('../virtual/pattern-camera') as typeof import('../virtual/pattern-camera');
  const { VirtualPort } =
    require('../virtual/virtual-port') as typeof import('../virtual/virtual-port');
  /* eslint-enable @typescript-eslint/no-require-imports */
  return new VirtualPort(device === 'virtual' ? createPatternCamera() : device, 'capture');
}

function openLibcameraPort(path: string, signal: AbortSignal | undefined): Promise<CameraPort> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- most programs never load it
  const { LibcameraPort } = require('../libcamera/port') as typeof import('../libcamera/port');
  return LibcameraPort.open(path, signal);
}

/** libcamera's failure is the answer if there is a sensor for it to find. Otherwise a webcam may yet come. */
async function noCameraError(ofV4l2: Error, ofLibcamera: Error): Promise<Error> {
  if ((await listRoutedNodes()).length > 0) return ofLibcamera;
  if (hasCode(ofLibcamera, 'ENOENT') || !hasCode(ofV4l2, 'ENOENT')) return ofV4l2;
  const reason = `V4L2 has no camera, and libcamera has failed: ${ofLibcamera.message}`;
  return new V4l2Error('ENOENT', reason, { cause: ofLibcamera });
}

/** V4L2's first camera, unless it has none in these formats and libcamera has one. */
async function openFirst({ formats, signal }: PortOptions): Promise<CameraPort> {
  const found = await findCamera(formats).catch(toError);
  const isLacking = 'hasFormat' in found ? !found.hasFormat : found instanceof V4l2Error;
  if (isLacking && asksLibcamera()) {
    try {
      return await openLibcameraPort('libcamera', signal);
    } catch (error) {
      if (!hasCode(error, 'ENOENT', 'ENODEV', 'ERR_LIBCAMERA_UNAVAILABLE')) throw error;
      if (!('hasFormat' in found)) throw await noCameraError(found, toError(error));
    }
  }
  if (!('hasFormat' in found)) throw found;
  return openVideoPort(found.path, 'capture');
}

export async function openCameraPort(
  device: string | VirtualDevice | undefined,
  options: PortOptions,
): Promise<CameraPort> {
  const { formats, pipeline, signal } = options;
  if (device === 'virtual' || typeof device === 'object') return openVirtualPort(device);
  if (device !== undefined && namesLibcamera(device)) return openLibcameraPort(device, signal);
  const path = device ?? (pipeline && (await findRoutedCamera(formats, pipeline)));
  if (!path) return openFirst(options);
  return PipelinePort.over(await openVideoPort(path, 'capture'), pipeline);
}
