// The formats that commands take when --format is not given.
import type { CameraPolicy } from '../camera/open-camera';
import { automaticFormats } from '../device/auto-format';
import { isJpeg } from '../format/fourcc';
import type { Container } from '../record/target';

export type FormatDefault = Pick<CameraPolicy, 'searchFormats' | 'complete'>;

const VIDEO_CODECS = ['H264', 'HEVC'];

/** Chooses among these formats, keeping the camera's present size unless another is requested. */
export function among(...format: string[]): FormatDefault {
  return {
    searchFormats: format,
    complete: async (request) => ({ ...request, format, keepSize: true }),
  };
}

/**
 * As `'auto'`, with two exceptions: a camera in H.264 or HEVC stays in it if that meets the request
 * equally well, and one with no convertible format is left as it is. `encode` is called if the
 * camera could have given raw frames, so that the recording is not MJPEG merely because that mode
 * was faster.
 */
export function forRecording(
  container: Container,
  codec: string | undefined,
  encode: () => void,
): FormatDefault {
  return {
    async complete(request, port) {
      const [offered, { fourcc: present }] = [await port.fourccs(), await port.getFormat()];
      const convertible = automaticFormats(offered);
      const stays = VIDEO_CODECS.includes(present) ? [present] : [];
      const copied = [present, ...container.copies].filter(
        (fourcc) => container.copies.includes(fourcc) && offered.includes(fourcc),
      );
      const usable = codec === 'copy' ? copied : [...stays, ...convertible];
      if (usable.length === 0) return request;
      if (convertible.some((fourcc) => !isJpeg(fourcc))) encode();
      return { ...request, format: codec === 'copy' ? copied : [...stays, 'auto'], keepSize: true };
    },
  };
}
