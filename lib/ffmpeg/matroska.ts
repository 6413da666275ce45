// Just enough of Matroska (RFC 9559) to take frames with their times through a pipe to FFmpeg.

/** What the video track holds. */
export interface TrackHeader {
  readonly codecId: string;
  /** For uncompressed video, the four bytes by which FFmpeg knows its layout. */
  readonly layoutTag?: string;
  readonly width: number;
  readonly height: number;
  /** A pixel's width over its height. Default: square. */
  readonly pixelAspect?: readonly [width: number, height: number];
  /** The older field, if frames have two. */
  readonly firstField?: 'top' | 'bottom';
  /** There is a second track, of `SOUND`. */
  readonly sound?: boolean;
}

/** The one kind of sound that is handled here: signed little-endian samples, interleaved. */
export const SOUND = { rate: 48_000, channels: 2, bits: 16, samplesPerMs: 48, bytes: 4 } as const;

const ID = {
  ebml: '1a45dfa3',
  docType: '4282',
  segment: '18538067',
  info: '1549a966',
  timestampScale: '2ad7b1',
  tracks: '1654ae6b',
  trackEntry: 'ae',
  trackNumber: 'd7',
  trackType: '83',
  defaultDuration: '23e383',
  codecId: '86',
  video: 'e0',
  pixelWidth: 'b0',
  pixelHeight: 'ba',
  displayWidth: '54b0',
  displayHeight: '54ba',
  flagInterlaced: '9a',
  fieldOrder: '9d',
  uncompressedFourcc: '2eb524',
  audio: 'e1',
  samplingFrequency: 'b5',
  channels: '9f',
  bitDepth: '6264',
  cluster: '1f43b675',
  timestamp: 'e7',
  simpleBlock: 'a3',
  blockGroup: 'a0',
  block: 'a1',
  blockDuration: '9b',
  referenceBlock: 'fb',
} as const;

type Name = keyof typeof ID;

const UNKNOWN_SIZE = '01ffffffffffffff';
const [VIDEO_TRACK, AUDIO_TRACK] = [1, 2];
const INTERLACED = 1;
const FIELD_ORDERS = { top: 1, bottom: 6 };
/** Track 1, at its cluster's own time, with no flags. */
const BLOCK_START = Buffer.of(0x81, 0, 0, 0);
/** Track 2, likewise, and a key frame. */
const SOUND_BLOCK_START = Buffer.of(0x82, 0, 0, 0x80);

function uint64(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(Math.round(value)));
  return bytes;
}

/** An element as a list of parts, so that a frame's bytes are not copied. `rest` bytes of it follow. */
function elementStart(name: Name, rest: number, ...content: (Buffer | Buffer[])[]): Buffer[] {
  const parts = content.flat();
  const size = uint64(parts.reduce((sum, part) => sum + part.length, rest));
  // The first byte says that the size takes eight.
  size[0] = 1;
  return [Buffer.from(ID[name], 'hex'), size, ...parts];
}

const element = (name: Name, ...content: (Buffer | Buffer[])[]): Buffer[] =>
  elementStart(name, 0, ...content);
const number = (name: Name, value: number): Buffer[] => element(name, uint64(value));
const string = (name: Name, value: string): Buffer[] => element(name, Buffer.from(value, 'latin1'));

function soundEntry(): Buffer[] {
  const rate = Buffer.alloc(8);
  rate.writeDoubleBE(SOUND.rate);
  return element(
    'trackEntry',
    number('trackNumber', 2),
    number('trackType', AUDIO_TRACK),
    string('codecId', 'A_PCM/INT/LIT'),
    element(
      'audio',
      element('samplingFrequency', rate),
      number('channels', SOUND.channels),
      number('bitDepth', SOUND.bits),
    ),
  );
}

const headerOf = (...entries: Buffer[][]): Buffer[] => [
  ...element('ebml', string('docType', 'matroska')),
  Buffer.from(ID.segment + UNKNOWN_SIZE, 'hex'),
  ...element('info', number('timestampScale', 1e6)),
  ...element('tracks', ...entries),
];

/** The start of a stream of unknown length. Here and below, times are in milliseconds. */
export function streamHeader(track: TrackHeader, period: number): Buffer[] {
  const { pixelAspect: [wide, high] = [1, 1], firstField } = track;
  const video = element(
    'video',
    number('pixelWidth', track.width),
    number('pixelHeight', track.height),
    wide === high ? [] : number('displayWidth', track.width * wide),
    wide === high ? [] : number('displayHeight', track.height * high),
    firstField ? number('flagInterlaced', INTERLACED) : [],
    firstField ? number('fieldOrder', FIELD_ORDERS[firstField]) : [],
    track.layoutTag ? string('uncompressedFourcc', track.layoutTag) : [],
  );
  const entry = element(
    'trackEntry',
    number('trackNumber', 1),
    number('trackType', VIDEO_TRACK),
    number('defaultDuration', period * 1e6),
    string('codecId', track.codecId),
    video,
  );
  return headerOf(entry, track.sound ? soundEntry() : []);
}

/** The start of a stream that has only sound. */
export const soundHeader = (): Buffer[] => headerOf(soundEntry());

/**
 * What comes before a frame of this size. It has a cluster of its own: a block's offset in its
 * cluster could not span a long gap.
 */
export function clusterStart(size: number, time: number, duration: number, key: boolean): Buffer[] {
  const group = elementStart(
    'blockGroup',
    size,
    number('blockDuration', duration),
    // Having a reference is what marks a frame as not a key frame. Which one does not matter.
    key ? [] : element('referenceBlock', Buffer.of(0xff)),
    elementStart('block', size, BLOCK_START),
  );
  return elementStart('cluster', size, number('timestamp', time), group);
}

export function soundCluster(data: Buffer, time: number): Buffer[] {
  return element(
    'cluster',
    number('timestamp', time),
    element('simpleBlock', SOUND_BLOCK_START, data),
  );
}
