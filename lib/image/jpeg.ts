import { codedError } from '../util/errors';
import { standardHuffmanTables } from './huffman-tables';

const MARKER = 0xff;
const STUFFED = 0x00;
const TEM = 0x01;
const SOF0 = 0xc0;
const DHT = 0xc4;
const JPG = 0xc8;
const DAC = 0xcc;
const SOF15 = 0xcf;
const RST0 = 0xd0;
const RST7 = 0xd7;
const SOI = 0xd8;
const EOI = 0xd9;
const SOS = 0xda;
const APP0 = 0xe0;
const END_MARKER = Buffer.of(MARKER, EOI);

/** The main picture of a JPEG, as far as it is intact. */
interface Outline {
  /** Where the first scan's marker is. */
  readonly firstScan: number | undefined;
  /** Whether the first scan needs Huffman tables that nothing before it defines. */
  readonly lacksTables: boolean;
  readonly isBaseline: boolean;
  /** Where the last coded data ends, less any padding; 0 when there is none. */
  readonly codedEnd: number;
  /** Where the end marker is. */
  readonly endMarker: number | undefined;
  /** Where reading stopped: at a marker that is not a part of the picture, or at the data's end. */
  readonly stop: number;
}

function hasStartMarker(data: Buffer): boolean {
  return data[0] === MARKER && data[1] === SOI;
}

export function isFrameHeader(code: number): boolean {
  return code >= SOF0 && code <= SOF15 && code !== DHT && code !== JPG && code !== DAC;
}

/**
 * Finds the next marker that ends coded data, or gives the data's length. Between segments it steps
 * over stray bytes, which some cameras send and decoders ignore.
 */
function nextMarker(data: Buffer, from: number): number {
  for (let at = data.indexOf(MARKER, from); at >= 0; at = data.indexOf(MARKER, at + 1)) {
    const code = data[at + 1] ?? STUFFED;
    const isRestart = code >= RST0 && code <= RST7;
    if (code !== STUFFED && code !== MARKER && code !== TEM && !isRestart) return at;
  }
  return data.length;
}

/** Padding after a cut would be decoded as noise, and half a marker would hide the end marker. */
function endWithoutPadding(data: Buffer, start: number, end: number): number {
  let last = end - 1;
  while (last >= start && (data[last] === STUFFED || data[last] === MARKER)) last--;
  return last + 1;
}

/**
 * Steps over each segment by its length, so that a thumbnail's markers are never seen. With
 * `lastMarker`, the first scan's data is not searched, but taken to reach that far.
 */
function outline(data: Buffer, lastMarker?: number): Outline {
  let firstScan: number | undefined;
  let frameHeader: number | undefined;
  let hasTables = false;
  let codedEnd = 0;
  let at = nextMarker(data, 2);
  while (at + 4 <= data.length) {
    const code = data.readUInt8(at + 1);
    const end = at + 2 + data.readUInt16BE(at + 2);
    // A second start marker means that this picture's end was lost and the next one follows.
    if (code < SOF0 || code === SOI || code === EOI) break;
    if (end < at + 4 || end > data.length || (code === SOS && frameHeader === undefined)) break;
    const trusted = code === SOS && data[end] !== MARKER ? lastMarker : undefined;
    const next = trusted !== undefined && trusted > end ? trusted : nextMarker(data, end);
    if (code === SOS) {
      firstScan ??= at;
      const scanEnd = data[next + 1] === EOI ? next : endWithoutPadding(data, end, next);
      if (scanEnd > end) codedEnd = scanEnd;
    } else if (firstScan === undefined) {
      if (code === DHT) hasTables = true;
      if (isFrameHeader(code)) frameHeader = code;
    }
    at = next;
  }
  const isArithmetic = frameHeader !== undefined && frameHeader > JPG;
  return {
    firstScan,
    lacksTables: !hasTables && !isArithmetic,
    isBaseline: frameHeader === SOF0,
    codedEnd,
    endMarker: data[at + 1] === EOI ? at : undefined,
    stop: at,
  };
}

/** How far the JPEG at the start of some bytes reaches. */
export interface JpegExtent {
  /** Whether it has a picture and an end marker. */
  readonly isWhole: boolean;
  /** Where the bytes that follow it begin. */
  readonly end: number;
}

/** This searches all of the coded data. */
export function extentOfJpeg(data: Buffer): JpegExtent {
  if (!hasStartMarker(data)) return { isWhole: false, end: 0 };
  const { codedEnd, endMarker, stop } = outline(data);
  const hasEnd = endMarker !== undefined;
  return { isWhole: codedEnd > 0 && hasEnd, end: hasEnd ? stop + 2 : stop };
}

/** Whether the bytes start with a JPEG that reaches its end marker. What follows it is ignored. */
export const isWholeJpeg = (data: Buffer): boolean => extentOfJpeg(data).isWhole;

/** A segment of a JPEG's header. `start` is at its marker, and its payload begins four bytes later. */
interface JpegSegment {
  readonly code: number;
  readonly start: number;
  readonly end: number;
}

/** The whole segments that come before the first scan. No coded data is read. */
export function headerSegments(data: Buffer): JpegSegment[] {
  const segments: JpegSegment[] = [];
  if (!hasStartMarker(data)) return segments;
  for (let start = nextMarker(data, 2); start + 4 <= data.length;) {
    const code = data.readUInt8(start + 1);
    const end = start + 2 + data.readUInt16BE(start + 2);
    if (code === SOS || code === SOI || code === EOI || end > data.length) break;
    segments.push({ code, start, end });
    start = nextMarker(data, end);
  }
  return segments;
}

/** The payload of the first application segment, from APP0 to APP15, that begins with this name. */
export function applicationData(data: Buffer, number: number, name: string): Buffer | undefined {
  const found = headerSegments(data).find(
    ({ code, start, end }) =>
      code === APP0 + number &&
      data.toString('latin1', start + 4, Math.min(start + 4 + name.length, end)) === name,
  );
  return found && data.subarray(found.start + 4, found.end);
}

/** The oddities of a complete JPEG that some decoders reject. */
export interface JpegQuirks {
  readonly lacksTables: boolean;
  readonly hasThumbnail: boolean;
  readonly hasSecondEnd: boolean;
  readonly hasPadding: boolean;
}

export function quirksOfJpeg(data: Buffer): JpegQuirks {
  const { lacksTables, firstScan, endMarker = data.length } = outline(data);
  const after = data.subarray(endMarker + 2);
  const hasSecondEnd = after[0] === MARKER && after[1] === EOI;
  return {
    lacksTables,
    hasThumbnail: data.subarray(2, firstScan).includes(Buffer.of(MARKER, SOI, MARKER)),
    hasSecondEnd,
    hasPadding: after.length > (hasSecondEnd ? 2 : 0),
  };
}

/**
 * A copy of a camera's JPEG that any decoder takes, with its coded data untouched: it has Huffman
 * tables and ends with its end marker. Throws `ERR_INVALID_JPEG` when there is no picture to save.
 */
export function repairJpeg(data: Buffer): Buffer {
  return assemble(data, outline(data));
}

/**
 * A cheaper `repairJpeg` for the addon's decoders, which ignore whatever follows the picture, and
 * know the standard tables of a baseline JPEG. It may return a view of `data`.
 */
export function decodableJpeg(data: Buffer): Buffer {
  const last = data.lastIndexOf(END_MARKER);
  const found = outline(data, last);
  const { codedEnd, endMarker, lacksTables, isBaseline } = found;
  const isReady = codedEnd > 0 && endMarker !== undefined && (isBaseline || !lacksTables);
  return isReady && hasStartMarker(data) ? data.subarray(0, endMarker + 2) : assemble(data, found);
}

function assemble(data: Buffer, { firstScan, lacksTables, codedEnd, endMarker }: Outline): Buffer {
  if (!hasStartMarker(data)) {
    const found =
      data.length === 0 ? 'it is empty' : `it starts with ${data.toString('hex', 0, 2)}, not ffd8`;
    throw codedError('ERR_INVALID_JPEG', `the frame is not a JPEG: ${found}`);
  }
  if (firstScan === undefined || codedEnd === 0) {
    throw codedError(
      'ERR_INVALID_JPEG',
      `the JPEG is cut off or damaged before any of its picture (${data.length} bytes came)`,
    );
  }
  const parts = [
    data.subarray(0, firstScan),
    ...(lacksTables ? [standardHuffmanTables] : []),
    data.subarray(firstScan, endMarker ?? codedEnd),
    END_MARKER,
  ];
  // Buffer.concat could give a slice of Node's shared pool, which cannot be transferred.
  const repaired = Buffer.allocUnsafeSlow(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((offset, part) => offset + part.copy(repaired, offset), 0);
  return repaired;
}

/** The size that a JPEG's header states, if it gets that far. A thumbnail's is stepped over. */
export function sizeOfJpeg(data: Buffer): { width: number; height: number } | undefined {
  if (!hasStartMarker(data)) return undefined;
  for (let at = nextMarker(data, 2); at + 9 <= data.length;) {
    const code = data.readUInt8(at + 1);
    if (code === SOS || code === SOI || code === EOI) break;
    if (isFrameHeader(code)) {
      const size = { width: data.readUInt16BE(at + 7), height: data.readUInt16BE(at + 5) };
      return size.width > 0 && size.height > 0 ? size : undefined;
    }
    at = nextMarker(data, at + 2 + data.readUInt16BE(at + 2));
  }
  return undefined;
}
