// Reading and writing the boxes of ISO/IEC 14496-12, which an MP4 file is made of.
import { codedError } from '../util/errors';

export interface Mp4Box {
  readonly type: string;
  /** What follows the size and the type. */
  readonly body: Buffer;
}

/** The length of a box's header when it has a 64-bit size. */
export const LARGE_HEADER = 16;
const BLOCK_SIZE = 65_536;

export const cannotIndex = (reason: string): Error =>
  codedError('ERR_UNSUPPORTED_FORMAT', `the MP4 cannot be indexed: ${reason}`);

/** Reads a field that has 32 bits in version 0 of its box, and 64 in version 1. */
export const readTime = (body: Buffer, at: number): number =>
  body[0] === 1 ? Number(body.readBigInt64BE(at)) : body.readUInt32BE(at);

/** Undefined unless these bytes begin a box that fits into `room`. */
export function parseHeader(
  bytes: Buffer,
  room: number,
): { type: string; size: number; headerSize: number } | undefined {
  if (bytes.length < 8) return undefined;
  const headerSize = bytes.readUInt32BE(0) === 1 ? LARGE_HEADER : 8;
  if (bytes.length < headerSize) return undefined;
  const size = headerSize === 8 ? bytes.readUInt32BE(0) : Number(bytes.readBigUInt64BE(8));
  if (size < headerSize || size > room) return undefined;
  return { type: bytes.toString('latin1', 4, 8), size, headerSize };
}

export function children(body: Buffer): Mp4Box[] {
  const boxes: Mp4Box[] = [];
  for (let rest = body; rest.length > 0;) {
    const header = parseHeader(rest, rest.length);
    if (!header) throw cannotIndex('a box does not fit into its parent');
    boxes.push({ type: header.type, body: rest.subarray(header.headerSize, header.size) });
    rest = rest.subarray(header.size);
  }
  return boxes;
}

/** The bodies of the boxes at a path such as `mdia/mdhd`. */
export function findAll(body: Buffer, path: string): Buffer[] {
  let found = [body];
  for (const type of path.split('/'))
    found = found.flatMap(children).flatMap((child) => (child.type === type ? [child.body] : []));
  return found;
}

export function find(body: Buffer, path: string): Buffer {
  const [found] = findAll(body, path);
  if (!found) throw cannotIndex(`it has no ${path} box`);
  return found;
}

/** Big-endian integers of one width, signed or not. */
export function integers(bits: 32 | 64, ...values: number[]): Buffer {
  const bytes = Buffer.alloc((values.length * bits) / 8);
  values.forEach((value, index) => {
    if (bits === 32) bytes.writeUInt32BE(value >>> 0, index * 4);
    else bytes.writeBigInt64BE(BigInt(value), index * 8);
  });
  return bytes;
}

export const lengthOf = (parts: Buffer[]): number =>
  parts.reduce((sum, part) => sum + part.length, 0);

/** A box, as parts to write in order. A large one stays in parts, so that no table is copied. */
export function box(type: string, parts: Buffer[]): Buffer[] {
  const size = 8 + lengthOf(parts);
  const all = [integers(32, size), Buffer.from(type, 'latin1'), ...parts];
  return size < BLOCK_SIZE ? [Buffer.concat(all)] : all;
}

export const largeHeader = (type: string, size: number): Buffer =>
  Buffer.concat([integers(32, 1), Buffer.from(type, 'latin1'), integers(64, size)]);

/** Rows of 32-bit integers, kept as they will be in the file. */
export class BoxTable {
  rows = 0;
  readonly #fullBlocks: Buffer[] = [];
  #block = Buffer.alloc(BLOCK_SIZE);
  #used = 0;

  add(...row: number[]): void {
    if (this.#used + row.length * 4 > BLOCK_SIZE) {
      this.#fullBlocks.push(this.#block.subarray(0, this.#used));
      this.#block = Buffer.alloc(BLOCK_SIZE);
      this.#used = 0;
    }
    for (const value of row) this.#used = this.#block.writeUInt32BE(value >>> 0, this.#used);
    this.rows++;
  }

  /** For rows of a count and a value: lengthens the last run, or begins another. */
  addToRun(value: number): void {
    const last = this.#used - 8;
    if (this.rows === 0 || this.#block.readUInt32BE(last + 4) !== value >>> 0) this.add(1, value);
    else this.#block.writeUInt32BE(this.#block.readUInt32BE(last) + 1, last);
  }

  /** `fields` come before the number of rows, beginning with the version and flags. */
  toBox(type: string, fields = [0]): Buffer[] {
    const rows = [...this.#fullBlocks, this.#block.subarray(0, this.#used)];
    return box(type, [integers(32, ...fields, this.rows), ...rows]);
  }
}
