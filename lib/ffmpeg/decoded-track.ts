// Who decodes the JPEGs that are to be encoded again: a relay, the thread pool, or FFmpeg.
import { isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import type { Frame } from '../frame/frame';
import { routeFor, undecodable } from '../image/decode';
import { isWithinLimits } from '../image/geometry';
import { decodableJpeg, headerSegments, isBaselineJpeg } from '../image/jpeg';
import { isSameJpegCoding, isUsualJpegCoding } from '../image/jpeg-colors';
import { fieldsOfPicture } from '../image/jpeg-fields';
import { targetSamples } from '../image/packings';
import { hasOwnDecoder, turboJpeg } from '../image/turbojpeg';
import type { JpegHeader } from '../native/jpeg';
import type { Scan } from '../port/port';
import { awaitsRelay, CAN_RELAY, type RelayPlan } from './relay';
import { type Track, trackFor } from './track';

const DQT = 0xdb;
const COM = 0xfe;
const PLANAR = ['GREY', 'YM24', '422P', 'YU12'];

/** FFmpeg's encoder says so in a comment, which only FFmpeg's decoder heeds. */
const claimsLimitedRange = (jpeg: Buffer): boolean =>
  headerSegments(jpeg).some(
    ({ code, start, end }) =>
      code === COM && jpeg.toString('latin1', start + 4, end).startsWith('CS=ITU601'),
  );

/** The header of a JPEG that is like a camera's. FFmpeg decodes more of the other kinds than we do. */
function ordinaryHeader({ data, width, height }: Picture): JpegHeader | undefined {
  const header = isBaselineJpeg(data) ? turboJpeg()?.readJpegHeader(data) : undefined;
  if (typeof header !== 'object' || !PLANAR.includes(header.fourcc)) return undefined;
  const agrees = header.width === width && header.height === height;
  return agrees && isWithinLimits(header) ? header : undefined;
}

/** Copies JPEGs, and gives one without quantisation tables the last that came, as FFmpeg's decoder does. */
function tableKeeper(): (jpeg: Buffer) => Buffer {
  let kept = Buffer.alloc(0);
  return (jpeg) => {
    const own = headerSegments(jpeg).filter(({ code }) => code === DQT);
    if (own.length === 0) return Buffer.concat([jpeg.subarray(0, 2), kept, jpeg.subarray(2)]);
    kept = Buffer.concat(own.map(({ start, end }) => jpeg.subarray(start, end)));
    return Buffer.from(jpeg);
  };
}

const refusals = new WeakSet<object>();

function refusal(reason: string): Error {
  const error = undecodable(reason);
  refusals.add(error);
  return error;
}

/** Whether this is the error for a frame that FFmpeg would have been given, had it been the decoder. */
export const isRefusalForFfmpeg = (error: Error): boolean => refusals.has(error);

/** Leaves JPEGs that are like the first to a relay, and any other frame to the I420 track. */
function relayed(track: Track, first: Frame, header: JpegHeader): Track {
  const { width, height, colorSpace } = first;
  const request = { to: targetSamples('YU12'), coding: track.colorSpace };
  const relay: RelayPlan = {
    sample: Buffer.from(first.data),
    route: routeFor({ ...header, colorSpace }, request),
  };
  const withTables = tableKeeper();
  return {
    ...track,
    relay,
    async pack(next) {
      const alike = isJpeg(next.fourcc) && isSameJpegCoding(next.colorSpace, colorSpace);
      if (!alike || fieldsOfPicture(next)) return track.pack(next);
      const jpeg = withTables(decodableJpeg(next.data));
      const own = turboJpeg()?.readJpegHeader(jpeg);
      if (typeof own === 'string') throw refusal(own);
      const fits = own?.width === width && own.height === height && own.fourcc === header.fourcc;
      return fits && awaitsRelay(jpeg, relay) ? jpeg : track.pack(withData(next, jpeg));
    },
  };
}

function withData({ fourcc, width, height, colorSpace, planes }: Picture, data: Buffer): Picture {
  return { fourcc, width, height, colorSpace, planes, data };
}

/** The track for video that begins with this frame, and is to be encoded at its own size. */
export function trackToEncode(frame: Frame, scan: Scan): Track {
  if (!isJpeg(frame.fourcc)) return trackFor(frame, scan);
  // FFmpeg gives up weaving fields at a change of mode.
  if (fieldsOfPicture(frame)) return trackFor(frame, scan, {});
  // It also takes a JPEG for full-range BT.601, whatever the container says.
  const mustDecode = !isUsualJpegCoding(frame.colorSpace);
  const wantsRelay = mustDecode || (hasOwnDecoder() && !claimsLimitedRange(frame.data));
  const header = CAN_RELAY && wantsRelay ? ordinaryHeader(frame) : undefined;
  if (header) return relayed(trackFor(frame, scan, {}), frame, header);
  return trackFor(frame, scan, mustDecode ? {} : undefined);
}
