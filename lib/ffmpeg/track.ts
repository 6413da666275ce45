// A recording has one size and one format, those of its first frame. Later frames are made to fit.
import type { ColorSpace } from '../format/color-space';
import { isJpeg } from '../format/fourcc';
import { type Picture, sameSize, type Size, withoutPadding } from '../format/picture';
import { fromPacket } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { canConvert, convertTo } from '../image/convert';
import { renderFields } from '../image/decode-fields';
import { type Geometry, resolveGeometry } from '../image/geometry';
import { fieldsOfPicture, loneField, type Parity } from '../image/jpeg-fields';
import type { PictureOptions } from '../image/options';
import { sourceSamples, targetSamples } from '../image/packings';
import { planFor } from '../image/plan';
import type { Scan } from '../port/port';
import { codedError } from '../util/errors';
import { firstFieldOf, interleaveFields, scanAfter } from '../source/fields';
import { isKey } from '../source/frame-queue';
import { JpegPacker } from './jpeg-packer';
import type { TrackHeader } from './matroska';
import type { RelayPlan } from './relay';

export interface Track extends TrackHeader {
  /** The format and colour space of the packets, which need not be the camera's. */
  readonly fourcc: string;
  readonly colorSpace: ColorSpace;
  /** Chroma lies midway between luma's samples, as in a JPEG. */
  readonly centredChroma?: boolean;
  /** With this, a packet may be a JPEG, which a relay is to decode. */
  readonly relay?: RelayPlan;
  /** The bytes that go to FFmpeg for a frame, which the frame may not change afterwards. */
  pack(frame: Picture): Promise<Buffer>;
}

const codecIds = new Map([
  ['H264', 'V_MPEG4/ISO/AVC'],
  ['HEVC', 'V_MPEGH/ISO/HEVC'],
  ['VP80', 'V_VP8'],
  ['VP90', 'V_VP9'],
]);

/** Formats that only FFmpeg converts, with the tags that it knows them by. */
const layoutTags = new Map([['RGBO', 'RGB\x0f']]);

type TrackFormat = Pick<Picture, 'fourcc' | 'width' | 'height' | 'colorSpace'>;

const formatOf = ({ fourcc, width, height, colorSpace }: TrackFormat): TrackFormat => ({
  fourcc,
  width,
  height,
  colorSpace,
});
const describe = ({ fourcc, width, height }: TrackFormat): string =>
  `${fourcc.trim()} ${width}x${height}`;

function cannotFollow(first: TrackFormat, frame: TrackFormat): Error {
  const message = `the camera went from ${describe(first)} to ${describe(frame)}, which one recording cannot hold`;
  return codedError('ERR_FORMAT_CHANGED', message);
}

/** The geometry that brings a frame to the size of the track, which began with frames like `first`. */
export function refit(
  frame: Picture,
  first: TrackFormat,
  track: TrackFormat,
  geometry: Geometry = {},
): Geometry {
  if (!isJpeg(frame.fourcc) && !canConvert(frame.fourcc, 'YU12')) throw cannotFollow(first, frame);
  if (sameSize(frame, first) && !isJpeg(frame.fourcc)) return geometry;
  const { crop, width, height, fit } = geometry;
  if (crop && (crop.left + crop.width > frame.width || crop.top + crop.height > frame.height)) {
    throw cannotFollow(first, frame);
  }
  // A JPEG is always told the size, since its header may not agree with its frame.
  const usual = sameSize(frame, first) ? 'fill' : 'contain';
  return {
    ...geometry,
    width: track.width,
    height: track.height,
    fit: width && height ? fit : usual,
  };
}

/**
 * Starts to decode a frame of two JPEGs, as `interleaveFields` gives an uncompressed one. If the
 * track began with such a frame, a field that comes alone stands for both.
 */
function decodeFields(frame: Picture, interlaced: Size | undefined): Promise<Picture> | undefined {
  const fields = fieldsOfPicture(frame) ?? (interlaced && loneField(frame, interlaced));
  if (!fields) return undefined;
  const { width, height } = fields;
  return renderFields(fields, frame, { to: targetSamples('YUYV') }).then(
    ({ data, planes, plan }) => {
      const woven = { fourcc: 'YUYV', width, height, colorSpace: plan.colorSpace, data, planes };
      return interleaveFields({ ...woven, field: 'interlaced' });
    },
  );
}

/** Encoders want I420, and converting here also drops the padding and makes the one copy needed. */
function i420Track(frame: Picture, { range, ...geometry }: PictureOptions = {}): Track {
  const first = formatOf(frame);
  // A JPEG comes out in the matrix and range that RGB does.
  const like = isJpeg(first.fourcc) ? { ...first, fourcc: 'RGB3' } : first;
  const { transform, colorSpace } = planFor(like, { to: targetSamples('YU12'), geometry });
  const format = formatOf({ ...transform, fourcc: 'YU12', colorSpace });
  const coding = { matrix: colorSpace.matrix, fullRange: colorSpace.fullRange };
  const interlaced = fieldsOfPicture(frame) && first;
  return {
    ...format,
    codecId: 'V_UNCOMPRESSED',
    layoutTag: 'I420',
    async pack(next) {
      const decoding = decodeFields(next, interlaced);
      const picture = decoding ? await decoding : next;
      const request = { geometry: refit(picture, first, format, geometry), range, coding };
      return (await convertTo(picture, 'YU12', request)).data;
    },
  };
}

function jpegTrack(frame: Picture, firstField: Parity = 'top'): Track {
  const first = formatOf(frame);
  const order = fieldsOfPicture(frame) && firstField;
  const packer = new JpegPacker(first, order, (next) => refit(next, first, first));
  return { ...first, codecId: 'V_MJPEG', pack: (next) => packer.pack(next) };
}

/** Such a stream states its own size, so that may change. */
function interFrameTrack(first: TrackFormat, codecId: string): Track {
  return {
    ...first,
    codecId,
    async pack(next) {
      if (next.fourcc !== first.fourcc) throw cannotFollow(first, next);
      return next.data;
    },
  };
}

function taggedTrack(first: TrackFormat, layoutTag: string): Track {
  return {
    ...first,
    codecId: 'V_UNCOMPRESSED',
    layoutTag,
    async pack(next) {
      if (next.fourcc !== first.fourcc || !sameSize(next, first)) throw cannotFollow(first, next);
      if (next.data.length < 2 * first.width * first.height)
        throw codedError(
          'ERR_FRAME_TOO_SHORT',
          `${describe(first)} came in ${next.data.length} bytes`,
        );
      return Buffer.from(withoutPadding(next));
    },
  };
}

/** Throws unless FFmpeg can be given frames of this format, with these options applied. */
export function checkTrack(fourcc: string, options: PictureOptions | undefined, size?: Size): void {
  if (options?.crop && size) resolveGeometry(size, options);
  if (isJpeg(fourcc) || canConvert(fourcc, 'YU12')) return;
  if (options) sourceSamples(fourcc);
  if (codecIds.has(fourcc) || layoutTags.has(fourcc)) return;
  const message = `${fourcc.trim()} cannot be recorded; choose a format such as YUYV, NV12, MJPG or H264`;
  throw codedError('ERR_UNSUPPORTED_FORMAT', message);
}

function plainTrack(
  frame: Picture,
  firstField: Parity | undefined,
  options?: PictureOptions,
): Track {
  const { fourcc } = frame;
  checkTrack(fourcc, options);
  if (isJpeg(fourcc) && !options) return jpegTrack(frame, firstField);
  const [codecId, layoutTag] = [codecIds.get(fourcc), layoutTags.get(fourcc)];
  if (codecId) return interFrameTrack(formatOf(frame), codecId);
  const tagged = layoutTag && !canConvert(fourcc, 'YU12');
  return tagged ? taggedTrack(formatOf(frame), layoutTag) : i420Track(frame, options);
}

/** The track for video that begins with this frame. With options, its packets are I420. */
export function trackFor(frame: Frame, scan: Scan, options?: PictureOptions): Track {
  const own = { pixelAspect: scan.pixelAspect, firstField: firstFieldOf(frame.field, scan) };
  return { ...plainTrack(frame, own.firstField, options), ...scanAfter(own, options ?? {}) };
}

/** A frame as it goes to FFmpeg. */
export async function packFrame(track: Track, frame: Frame): Promise<Frame> {
  const key = isKey(frame);
  return fromPacket({ data: await track.pack(interleaveFields(frame)), key }, track, frame);
}
