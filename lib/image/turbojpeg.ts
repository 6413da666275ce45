// Finds libjpeg-turbo, which the addon loads on first use.
import { dirname, join } from 'node:path';
import { addonFile, optionalAddon } from '../native/addon';
import type { NativeJpeg } from '../native/jpeg';
import { rangeError } from '../util/validate';
import { fastest } from './implementations';

const LIBRARY = 'libturbojpeg.so.0';
let found: boolean | undefined;

/** The addon, if it has the library: the copy beside a prebuilt binary, or else the system's. */
export function turboJpeg(): NativeJpeg | undefined {
  const native = optionalAddon();
  if (!native) return undefined;
  found ??= [join(dirname(addonFile()), LIBRARY), LIBRARY].some(
    (file) => native.loadJpegLibrary(file) === '',
  );
  return found ? native : undefined;
}

/** Whether the environment has turned the addon's own JPEG decoder off. */
export function onlyLibraryDecodes(): boolean {
  const chosen = process.env.VIDEOBUF_JPEG_DECODER;
  if (!chosen) return false;
  if (chosen === 'libjpeg-turbo') return true;
  throw rangeError('VIDEOBUF_JPEG_DECODER', "'libjpeg-turbo', or not set", chosen);
}

/** Whether a camera's JPEGs go to the addon's own decoder, which needs vector instructions. */
export const hasOwnDecoder = (): boolean =>
  turboJpeg() !== undefined && fastest() !== 'scalar' && !onlyLibraryDecodes();
