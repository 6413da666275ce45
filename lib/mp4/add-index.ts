// Turns a fragmented MP4 into an ordinary one, in place. It plays after each step:
//
//   as recorded   ftyp  moov moof mdat moof mdat ...
//   appended      ftyp  moov moof mdat moof mdat ... free[ new moov ]
//   committed     ftyp  mdat[ moov moof mdat moof mdat ... free ] new moov
import type { FileHandle } from 'node:fs/promises';
import { ignore } from '../util/waiting';
import { LARGE_HEADER, largeHeader, lengthOf, parseHeader } from './boxes';
import { Movie } from './movie';

/** Enough for one read to get a usual `moof` and the header of its `mdat`. */
const READ_AHEAD = 2048;

interface TopLevelBox {
  readonly type: string;
  readonly start: number;
  readonly end: number;
  /** Only `moov` and `moof` are read. */
  readonly body: Buffer | undefined;
}

async function read(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

async function write(file: FileHandle, position: number, parts: Buffer[]): Promise<void> {
  for (const part of parts) {
    // A disk that fills up takes what it can, and fails only the next write.
    for (let done = 0; done < part.length;)
      done += (await file.write(part, done, part.length - done, position + done)).bytesWritten;
    position += part.length;
  }
}

/** The boxes of a file, up to the first that is cut short. */
async function* topLevelBoxes(file: FileHandle, fileSize: number): AsyncGenerator<TopLevelBox> {
  let ahead: Buffer = Buffer.alloc(0);
  for (let start = 0; ;) {
    if (ahead.length < LARGE_HEADER) ahead = await read(file, start, READ_AHEAD);
    const header = parseHeader(ahead, fileSize - start);
    if (!header) return;
    const { type, size, headerSize } = header;
    const wanted = type === 'moov' || type === 'moof';
    if (wanted && ahead.length < size) ahead = await read(file, start, size + LARGE_HEADER);
    const body = wanted ? ahead.subarray(headerSize, size) : undefined;
    yield { type, start, end: start + size, body };
    ahead = ahead.subarray(size);
    start += size;
  }
}

/** `start` is where the old `moov` begins, and `end` where the last whole fragment ends. */
async function scan(
  file: FileHandle,
  fileSize: number,
): Promise<{ movie: Movie; start: number; end: number } | undefined> {
  let movie: Movie | undefined;
  let [start, end] = [0, 0];
  let previous: TopLevelBox | undefined;
  for await (const box of topLevelBoxes(file, fileSize)) {
    if (box.type === 'moov' && box.body && !movie) {
      if (!Movie.isFragmented(box.body)) return undefined;
      movie = new Movie(box.body);
      start = box.start;
    } else if (box.type === 'mdat' && previous?.type === 'moof' && previous.body) {
      movie?.addFragment(previous.body, previous.start, box.end);
      end = box.end;
    }
    previous = box;
  }
  return movie && !movie.isEmpty ? { movie, start, end } : undefined;
}

/**
 * Gives a fragmented MP4 its duration and an index, without moving its samples. Any other file is left
 * alone, as is one without a whole fragment. A last fragment that is cut short is left out.
 *
 * `file` is open for reading and writing, not appending, and nothing else writes to it any more. If
 * the index cannot be made or appended, this rejects and the file is as it was.
 */
export async function addIndex(file: FileHandle): Promise<void> {
  const { size } = await file.stat();
  const found = await scan(file, size);
  if (!found) return;
  const { movie, start, end } = found;
  const moov = movie.finish();

  // The `free` box also covers whatever follows the last whole fragment. Otherwise a fragment that is
  // cut short would take the index for the rest of its samples.
  const moovStart = Math.max(size, end + LARGE_HEADER);
  const overwritten = await read(file, end, LARGE_HEADER);
  try {
    await write(file, end, [largeHeader('free', moovStart + lengthOf(moov) - end)]);
    await write(file, moovStart, moov);
    // The new index must be on the disk before the old one is given up.
    await file.datasync();
  } catch (error) {
    // The file plays even if this fails, and the first error says more.
    await file
      .truncate(size)
      .then(() => write(file, end, [overwritten]))
      .catch(ignore);
    throw error;
  }
  await write(file, start, [largeHeader('mdat', moovStart - start)]);
}
