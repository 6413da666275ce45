// Cameras are below the video layers, so it is here that they are given their decoder.
/* eslint-disable @typescript-eslint/no-require-imports -- only a camera that needs it loads it */
import type { Camera, CameraDecoder } from './camera/camera';
import { type CameraOptions, openCameraWith, warningPolicy } from './camera/open-camera';
import type { WithMode } from './device/mode-options';
import { lazily } from './util/load';

const load = lazily<typeof import('./video/camera-decoder')>(() =>
  require('./video/camera-decoder'),
);

/** @internal */
export const cameraDecoder: CameraDecoder = {
  read: (camera, options, handover) => load().readDecoded(camera, options, handover),
  decodeKeyFrame: (frame, signal) => load().decodeKeyFrame(frame, signal),
};

/** Opens a camera, in the mode nearest to the one requested. */
export function openCamera(options?: WithMode<CameraOptions>): Promise<Camera> {
  return openCameraWith(options, { ...warningPolicy(options), decoder: cameraDecoder });
}
