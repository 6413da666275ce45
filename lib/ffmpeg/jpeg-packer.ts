// Makes the packets of a Motion JPEG track: the camera's own JPEGs, wherever they fit.
import { isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import { convertTo } from '../image/convert';
import { encodePicture } from '../image/encode';
import type { Geometry } from '../image/geometry';
import { repairJpeg } from '../image/jpeg';
import { codingOfJpeg, isSameJpegCoding, JPEG_CODING } from '../image/jpeg-colors';
import { byParity, fieldsOfPicture, loneField, type Parity } from '../image/jpeg-fields';

export class JpegPacker {
  /**
   * Set while packets are two fields. FFmpeg's decoder weaves those in the order that the container
   * states, whatever their tags say, and only until it meets a JPEG of another shape.
   */
  #firstField: Parity | undefined;

  constructor(
    private readonly track: Pick<Picture, 'width' | 'height' | 'colorSpace'>,
    /** The track's field order, if its first frame is two fields. */
    firstField: Parity | undefined,
    /** The geometry that brings a frame to the track's size. */
    private readonly refit: (frame: Picture) => Geometry,
  ) {
    this.#firstField = firstField;
  }

  async pack(frame: Picture): Promise<Buffer> {
    const copy = this.#copy(frame);
    if (copy) return copy;
    this.#firstField = undefined;
    const coding = codingOfJpeg(this.track.colorSpace);
    const picture = await convertTo(frame, 'YU12', { geometry: this.refit(frame), coding });
    // Called JPEG's own, the samples are encoded as they are, in the track's matrix and range.
    const colorSpace = { ...picture.colorSpace, ...JPEG_CODING };
    return encodePicture({ ...picture, colorSpace }, 'jpeg');
  }

  #copy(frame: Picture): Buffer | undefined {
    const { width, height, colorSpace } = this.track;
    if (!isJpeg(frame.fourcc) || !isSameJpegCoding(frame.colorSpace, colorSpace)) return undefined;
    const fits = frame.width === width && frame.height === height;
    const own = fieldsOfPicture(frame);
    if (!this.#firstField) return fits && !own ? repairJpeg(frame.data) : undefined;
    const fields = fits ? own : loneField(frame, this.track);
    if (!fields) return undefined;
    const { top, bottom } = byParity(fields);
    const ordered = this.#firstField === 'top' ? [top, bottom] : [bottom, top];
    return Buffer.concat(ordered.map(repairJpeg));
  }
}
