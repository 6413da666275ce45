// H.264 of the colour bars with no encoder: key frames are raw macroblocks, and the rest repeat them.
import type { Size } from '../../format/picture';
import { patternBands, stripedRow, toYuv } from '../../virtual/pattern';
import { bits, toBytes } from './bits';

const [SLICE, IDR_SLICE, SEI, SPS, PPS] = [0x41, 0x65, 0x06, 0x67, 0x68];
const RAW_MACROBLOCK = 25;
const USER_DATA = 5;

const golomb = (value: number): string => bits(2 * Math.floor(Math.log2(value + 1)) + 1, value + 1);
const packed = (...elements: string[]): Buffer => toBytes(elements.join(''), '0');
const blocks = (pixels: number): number => Math.ceil(pixels / 16);

function unit(header: number, ...parts: Buffer[]): Buffer {
  const text = Buffer.concat(parts).toString('latin1');
  // eslint-disable-next-line no-control-regex -- these are the bytes that would form a start code
  const escaped = text.replace(/\0\0(?=[\0-\x03])/g, '\0\0\x03');
  return Buffer.concat([Buffer.of(0, 0, 0, 1, header), Buffer.from(escaped, 'latin1')]);
}

function parameterSets({ width, height }: Size): Buffer[] {
  const cropping = [0, blocks(width) * 16 - width, 0, blocks(height) * 16 - height];
  const sequence = packed(
    // Constrained baseline at level 5.1; 16-bit frame numbers, output in order, one reference.
    ...[66, 0xc0, 51].map((byte) => bits(8, byte)),
    ...[0, 12, 2, 1].map(golomb),
    '0',
    ...[width, height].map((side) => golomb(blocks(side) - 1)),
    '111',
    ...cropping.map((pixels) => golomb(pixels >> 1)),
    '01',
  );
  // Every number is zero and every option off.
  const picture = packed('11', '00', '111', '000', '111', '000', '1');
  return [unit(SPS, sequence), unit(PPS, picture)];
}

const sliceStart = (type: number, frameNumber: number): string =>
  [0, type, 0].map(golomb).join('') + bits(16, frameNumber);

/** Two key frames in a row must differ in `id`. */
function keySlice({ width, height }: Size, id: number): Buffer {
  const [bars] = patternBands(0, {});
  const pairs = stripedRow(bars, { width, stride: 3 * 8 * blocks(width) }, toYuv);
  const plane = (column: number, side: number, channel: number): Buffer => {
    const sample = (_: unknown, x: number): number =>
      pairs[3 * (8 * column + Math.floor((8 * x) / side)) + channel] || 128;
    return Buffer.alloc(side * side, Buffer.from(Array.from({ length: side }, sample)));
  };
  const type = packed(golomb(RAW_MACROBLOCK));
  const row = Array.from({ length: blocks(width) }, (_, x) => [
    type,
    plane(x, 16, 0),
    plane(x, 8, 1),
    plane(x, 8, 2),
  ]);
  const picture = Buffer.concat(Array<Buffer>(blocks(height)).fill(Buffer.concat(row.flat())));
  const start = packed(sliceStart(7, 0), golomb(id), '001', golomb(RAW_MACROBLOCK));
  return unit(IDR_SLICE, start, picture.subarray(type.length), packed('1'));
}

function repeatSlice({ width, height }: Size, frameNumber: number): Buffer {
  const skipped = golomb(blocks(width) * blocks(height));
  return unit(SLICE, packed(sliceStart(5, frameNumber), '0001', skipped, '1'));
}

export interface H264Quirks {
  /** In frames. Default: 10. */
  readonly keyframeInterval?: number;
  /** Whether the parameter sets come with each key frame, the default, or only with the first. */
  readonly headers?: 'always' | 'once';
}

/** Gives what makes each access unit. A `label` of 16 characters or more goes in as user data. */
export function patternH264(
  size: Size,
  { keyframeInterval = 10, headers = 'always' }: H264Quirks = {},
): (index: number, label?: string) => Buffer {
  const keySlices: Buffer[] = [];
  return (index, label) => {
    const sinceKey = index % keyframeInterval;
    const id = (index / keyframeInterval) % 2;
    const hasHeaders = headers === 'once' ? index === 0 : sinceKey === 0;
    return Buffer.concat([
      ...(hasHeaders ? parameterSets(size) : []),
      ...(label
        ? [unit(SEI, Buffer.of(USER_DATA, label.length), Buffer.from(label), packed('1'))]
        : []),
      sinceKey === 0 ? (keySlices[id] ??= keySlice(size, id)) : repeatSlice(size, sinceKey),
    ]);
  };
}
