// A recording has one size and one format, those of its first frame. Later frames are made to fit.
import type { ColorSpace } from '../format/color-space';
import { isJpeg } from '../format/fourcc';
import { type Picture, withoutPadding } from '../format/picture';
import { canConvert, convertPicture, convertRaw, rgbToI420 } from '../image/convert';
import { encodePicture } from '../image/encode';
import { repairJpeg } from '../image/jpeg';
import { letterbox } from '../image/sharp';
import { codedError } from '../util/errors';
import { KeyFrameGate } from './key-frames';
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

/** Formats that only FFmpeg converts, with the tags that it knows them by. */
const layoutTags = new Map([
  ['Y10 ', 'Y1\x00\x0a'],
  ['Y12 ', 'Y1\x00\x0c'],
  ['Y16 ', 'Y1\x00\x10'],
  ['YM24', '444P'],
  ['RGBO', 'RGB\x0f'],
  ['RGBP', 'RGB\x10'],
  ['BA81', '\xbaBG\x08'],
  ['GBRG', '\xbaGB\x08'],
  ['GRBG', '\xbaGR\x08'],
  ['RGGB', '\xbaRG\x08'],
]);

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

/** The frame as RGB, in the size that the recording began with. */
async function refit(frame: Picture, first: TrackFormat): Promise<Picture> {
  if (!isJpeg(frame.fourcc) && !canConvert(frame.fourcc, 'RGB3')) throw cannotFollow(first, frame);
  const rgb = await convertPicture(frame, 'RGB3');
  return sameSize(rgb, first) ? rgb : letterbox(rgb, first.width, first.height);
}

/** Encoders want I420, and converting here also drops the padding and makes the one copy needed. */
function i420Track(frame: Picture): Track {
  const first = formatOf(frame);
  const format = formatOf(convertRaw(frame, 'YU12'));
  const { matrix, fullRange } = format.colorSpace;
  return {
    ...format,
    codecId: 'V_UNCOMPRESSED',
    layoutTag: 'I420',
    async pack(next) {
      const direct = sameSize(next, first) && canConvert(next.fourcc, 'YU12');
      const picture = direct ? convertRaw(next, 'YU12') : undefined;
      const fits =
        picture?.colorSpace.matrix === matrix && picture.colorSpace.fullRange === fullRange;
      const { data } = fits ? picture : rgbToI420(await refit(next, first), format.colorSpace);
      return { data, key: true };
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
        : await encodePicture(await refit(next, first), 'jpeg');
      return { data, key: true };
    },
  };
}

/** Such a stream states its own size, so that may change. */
function interFrameTrack(first: TrackFormat, fourcc: 'H264' | 'HEVC'): Track {
  const gate = new KeyFrameGate(fourcc);
  return {
    ...first,
    codecId: fourcc === 'H264' ? 'V_MPEG4/ISO/AVC' : 'V_MPEGH/ISO/HEVC',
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

/** The track for a recording that begins with this frame. */
export function trackFor(frame: Picture): Track {
  const { fourcc } = frame;
  if (isJpeg(fourcc)) return jpegTrack(formatOf(frame));
  if (fourcc === 'H264' || fourcc === 'HEVC') return interFrameTrack(formatOf(frame), fourcc);
  if (canConvert(fourcc, 'YU12')) return i420Track(frame);
  const layoutTag = layoutTags.get(fourcc);
  if (layoutTag) return taggedTrack(formatOf(frame), layoutTag);
  const message = `${fourcc.trim()} cannot be recorded; choose a format such as YUYV, NV12, MJPG or H264`;
  throw codedError('ERR_UNSUPPORTED_FORMAT', message);
}
