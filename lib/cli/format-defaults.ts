// The formats that commands take when --format is not given.
import type { CameraPolicy } from '../camera/open-camera';
import { automaticFormats } from '../device/auto-format';
import { isJpeg } from '../format/fourcc';
import type { Container } from '../record/target';

export type FormatDefault = Pick<CameraPolicy, 'searchFormats' | 'complete'>;

const VIDEO_CODECS = ['H264', 'HEVC'];

/** Chooses among these formats, in the size that the camera has unless another is wished for. */
export function among(...format: string[]): FormatDefault {
  return {
    searchFormats: format,
    complete: async (request) => ({ ...request, format, keepSize: true }),
  };
}

/**
 * As `'auto'`, but a camera that is in H.264 or HEVC stays so where that meets the wishes as well,
 * and one with nothing to convert stays as it is. `encode` is called if the camera could have
 * given raw frames: what is recorded must not turn into MJPEG because that was the faster mode.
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
