import { Camera } from '../camera/camera';
import { checkOptions, typeError } from '../util/validate';
import { type Recording, type RecordOptions, recordSchema } from './options';

/**
 * Records through FFmpeg to an .mp4, .mkv or .webm file, or to an rtmp, rtsp or srt URL. It
 * resolves when `duration` has passed or the camera is closed. However it ends, FFmpeg has exited
 * by then, and what was recorded is playable.
 */
export async function record(
  camera: Camera,
  target: string | URL,
  options?: RecordOptions,
): Promise<Recording> {
  if (!(camera instanceof Camera)) throw typeError('camera', 'what openCamera() gives', camera);
  const checked = checkOptions(options, recordSchema);
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- a program that only captures never loads it
  const { Recorder } = require('./recorder') as typeof import('./recorder');
  return camera.closeAfter(new Recorder(camera, target, checked).run());
}
