// Who decodes the JPEGs that are to be encoded again: a relay, the thread pool, or FFmpeg.
import { isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import type { Frame } from '../frame/frame';
import { routeFor } from '../image/decode';
import { isWithinLimits } from '../image/geometry';
import { applicationData, decodableJpeg, headerSegments } from '../image/jpeg';
import { isUsualJpegCoding } from '../image/jpeg-colors';
import { fieldsOfPicture } from '../image/jpeg-fields';
import { targetSamples } from '../image/packings';
import { tightSize } from '../image/row-loop-args';
import { hasOwnDecoder, turboJpeg } from '../image/turbojpeg';
import type { JpegHeader } from '../native/jpeg';
import type { Scan } from '../port/port';
import { toError } from '../util/errors';
import { CAN_RELAY, RelayPlan } from './relay';
import { refit, type Track, trackFor } from './track';

const DQT = 0xdb;
const COM = 0xfe;

/** FFmpeg alone heeds Exif's orientation, and the comment by which its encoder states limited range. */
function speaksToFfmpeg(jpeg: Buffer): boolean {
  const statesRange = headerSegments(jpeg).some(
    ({ code, start, end }) =>
      code === COM && jpeg.toString('latin1', start + 4, end).startsWith('CS=ITU601'),
  );
  return statesRange || applicationData(jpeg, 1, 'Exif\0') !== undefined;
}

/** The header of a JPEG that is like a camera's. A relay cannot report a failure, and with these has none. */
function plainHeader(jpeg: Buffer): JpegHeader | undefined {
  const header = turboJpeg()?.readJpegHeader(jpeg, true);
  return typeof header === 'object' && isWithinLimits(header) ? header : undefined;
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

const refusals = new WeakSet<Error>();

function refuse(thrown: unknown): never {
  const error = toError(thrown);
  refusals.add(error);
  throw error;
}

/** Whether this is the error for a frame that FFmpeg would have been given, had it been the decoder. */
export const isRefusalForFfmpeg = (error: Error): boolean => refusals.has(error);

/** Leaves plain JPEGs to a relay, and any other frame to the I420 track. */
function relayed(track: Track): Track {
  const to = targetSamples('YU12');
  const relay = new RelayPlan(tightSize(to, track.width, track.height));
  const withTables = tableKeeper();

  function relays(frame: Picture): boolean {
    const { width, height, colorSpace, data } = frame;
    const header = plainHeader(data);
    if (!header) return false;
    const kind = JSON.stringify([header, width, height, colorSpace]);
    const request = { to, geometry: refit(frame, track, track), coding: track.colorSpace };
    return relay.take(data, kind, () => routeFor({ ...header, colorSpace }, request));
  }

  return {
    ...track,
    relay,
    centredChroma: true,
    async pack(next) {
      if (!isJpeg(next.fourcc) || fieldsOfPicture(next)) return track.pack(next);
      const { fourcc, width, height, colorSpace, planes } = next;
      const data = withTables(decodableJpeg(next.data));
      const copy = { fourcc, width, height, colorSpace, planes, data };
      return relays(copy) ? data : track.pack(copy).catch(refuse);
    },
  };
}

/** The track for video that begins with this frame, and is to be encoded at its own size. */
export function trackToEncode(frame: Frame, scan: Scan): Track {
  if (!isJpeg(frame.fourcc)) return trackFor(frame, scan);
  // FFmpeg gives up weaving fields at a change of mode.
  if (fieldsOfPicture(frame)) return trackFor(frame, scan, {});
  // It also takes a JPEG for full-range BT.601, whatever the container says.
  const mustDecode = !isUsualJpegCoding(frame.colorSpace);
  const wantsRelay = mustDecode || (hasOwnDecoder() && !speaksToFfmpeg(frame.data));
  // It decodes more kinds of JPEG than we do.
  if (CAN_RELAY && wantsRelay && plainHeader(frame.data)) return relayed(trackFor(frame, scan, {}));
  return trackFor(frame, scan, mustDecode ? {} : undefined);
}
