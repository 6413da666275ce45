// A recording has one size and one format, those of its first frame. Later frames are made to fit.
import type { ColorSpace } from '../format/color-space';
import { isJpeg } from '../format/fourcc';
import { type Picture, withoutPadding } from '../format/picture';
import { canConvert, convertTo } from '../image/convert';
import { encodePicture } from '../image/encode';
import type { Geometry } from '../image/geometry';
import { repairJpeg } from '../image/jpeg';
import type { PictureOptions } from '../image/options';
import { targetSamples } from '../image/packings';
import { planFor } from '../image/plan';
import type { Scan } from '../port/port';
import { codedError, hasCode } from '../util/errors';
import type { Field } from '../vb2/types';
import { firstFieldOf, scanAfter } from '../source/fields';
import { KeyFrameGate } from '../source/key-frames';
import type { TrackHeader } from './matroska';

/** A frame as it goes to FFmpeg. It owns its bytes. */
export interface Packet {
  readonly data: Buffer;
  readonly key: boolean;
}

export interface Track extends TrackHeader {
  /** The format and colour space of the packets, which need not be the camera's. */
  readonly fourcc: string;
  readonly colorSpace: ColorSpace;
  /** Present if frames depend on those before them. */
  readonly gate?: KeyFrameGate;
  /** Gives nothing for a frame that could not be decoded. */
  pack(frame: Picture): Promise<Packet | undefined>;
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
const sameSize = (a: TrackFormat, b: TrackFormat): boolean =>
  a.width === b.width && a.height === b.height;
const describe = ({ fourcc, width, height }: TrackFormat): string =>
  `${fourcc.trim()} ${width}x${height}`;

function cannotFollow(first: TrackFormat, frame: TrackFormat): Error {
  const message = `the camera went from ${describe(first)} to ${describe(frame)}, which one recording cannot hold`;
  return codedError('ERR_FORMAT_CHANGED', message);
}

/** The geometry that brings a frame to the size of the track, which began with frames like `first`. */
function refit(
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

/** Encoders want I420, and converting here also drops the padding and makes the one copy needed. */
function i420Track(frame: Picture, { range, ...geometry }: PictureOptions = {}): Track {
  const first = formatOf(frame);
  // A JPEG comes out in the matrix and range that RGB does.
  const like = isJpeg(first.fourcc) ? { ...first, fourcc: 'RGB3' } : first;
  const { placement, colorSpace } = planFor(like, { to: targetSamples('YU12'), geometry });
  const format = formatOf({ ...placement, fourcc: 'YU12', colorSpace });
  const coding = { matrix: colorSpace.matrix, fullRange: colorSpace.fullRange };
  return {
    ...format,
    codecId: 'V_UNCOMPRESSED',
    layoutTag: 'I420',
    async pack(next) {
      const wish = { geometry: refit(next, first, format, geometry), range, coding };
      try {
        return { data: (await convertTo(next, 'YU12', wish)).data, key: true };
      } catch (error) {
        if (hasCode(error, 'ERR_INVALID_JPEG')) return undefined;
        throw error;
      }
    },
  };
}

function jpegTrack(first: TrackFormat): Track {
  return {
    ...first,
    codecId: 'V_MJPEG',
    async pack(next) {
      const fits = isJpeg(next.fourcc) && sameSize(next, first);
      const data = fits
        ? repairJpeg(next.data)
        : await encodePicture(next, 'jpeg', refit(next, first, first));
      return { data, key: true };
    },
  };
}

/** Such a stream states its own size, so that may change. */
function interFrameTrack(first: TrackFormat, codecId: string): Track {
  const { fourcc } = first;
  const gate = new KeyFrameGate(fourcc);
  return {
    ...first,
    codecId,
    gate,
    async pack(next) {
      if (next.fourcc !== fourcc) throw cannotFollow(first, next);
      return gate.pass(next.data);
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
      return { data: Buffer.from(withoutPadding(next)), key: true };
    },
  };
}

function plainTrack(frame: Picture, options?: PictureOptions): Track {
  const { fourcc } = frame;
  if (options) return i420Track(frame, options);
  if (isJpeg(fourcc)) return jpegTrack(formatOf(frame));
  const codecId = codecIds.get(fourcc);
  if (codecId) return interFrameTrack(formatOf(frame), codecId);
  if (canConvert(fourcc, 'YU12')) return i420Track(frame);
  const layoutTag = layoutTags.get(fourcc);
  if (layoutTag) return taggedTrack(formatOf(frame), layoutTag);
  const message = `${fourcc.trim()} cannot be recorded; choose a format such as YUYV, NV12, MJPG or H264`;
  throw codedError('ERR_UNSUPPORTED_FORMAT', message);
}

/** The track for video that begins with this frame. With options, its packets are I420. */
export function trackFor(
  frame: Picture & { readonly field: Field },
  scan: Scan,
  options?: PictureOptions,
): Track {
  const own = { pixelAspect: scan.pixelAspect, firstField: firstFieldOf(frame.field, scan) };
  return { ...plainTrack(frame, options), ...scanAfter(own, options ?? {}) };
}
