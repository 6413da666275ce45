// Indexing a file that was cut short, and being cut short while indexing.
const { readFile, writeFile } = require('node:fs/promises');
const { scratchFolder } = require('../../support/cameras');
const { boxesIn, contentsOf, fragmented, index } = require('../../support/mp4');

const scratch = scratchFolder();
const path = scratch('interrupted.mp4');
let bytes;
let last;

beforeAll(async () => {
  const options = '-c:v libx264 -tune zerolatency -an';
  bytes = await readFile(await fragmented(scratch('original.mp4'), options));
  const [moof, mdat] = boxesIn(bytes).slice(-3);
  last = { moof, mdat };
});

async function packetsIn(data) {
  await writeFile(scratch('probed.mp4'), data);
  const [video] = (await contentsOf(scratch('probed.mp4'))).packets;
  return video.map(({ pts, flags, data_hash }) => `${pts} ${flags} ${data_hash}`);
}

/** Indexes a file with these bytes, and lists the writes and syncs. */
async function operationsOn(data) {
  const operations = [];
  await writeFile(path, data);
  await index(path, (file) => ({
    write(buffer, offset, length, position) {
      operations.push({ position, data: buffer.subarray(offset, offset + length) });
      return file.write(buffer, offset, length, position);
    },
    datasync: async () => operations.push('sync'),
  }));
  return operations;
}

function afterWriting(old, data, position) {
  const result = Buffer.concat([old], Math.max(old.length, position + data.length));
  data.copy(result, position);
  return result;
}

/** Each ending gives the length of the file, and that of its whole fragments. */
const ENDINGS = [
  ['that is finished', () => [bytes.length, bytes.length]],
  ['that ends with a fragment', () => [last.mdat.end, last.mdat.end]],
  ['cut in the header of a moof', () => [last.moof.start + 5, last.moof.start]],
  ['cut after a moof', () => [last.moof.end, last.moof.start]],
  ['cut in its samples', () => [last.mdat.end - 100, last.moof.start]],
];

describe.each(ENDINGS)('a file %s', (_, lengths) => {
  let original;
  let expected;

  beforeAll(async () => {
    const [length, whole] = lengths();
    original = bytes.subarray(0, length);
    expected = await packetsIn(bytes.subarray(0, whole));
    expect(expected.length).toBeGreaterThan(25);
  });

  test('plays its whole fragments wherever indexing stops, and can be indexed from there', async () => {
    let state = original;
    for (const operation of await operationsOn(original)) {
      if (operation === 'sync') continue;
      const { data, position } = operation;
      // A write that lengthens the file may be cut short.
      const partial = position >= state.length ? [4, 12, data.length - 1] : [];
      for (const length of [...partial, data.length]) {
        const stopped = afterWriting(state, data.subarray(0, length), position);
        expect(await packetsIn(stopped)).toEqual(expected);
        await operationsOn(stopped);
        const types = boxesIn(await readFile(path)).map(({ type }) => type);
        expect(types).toEqual(['ftyp', 'mdat', 'moov']);
      }
      state = afterWriting(state, data, position);
    }
  });

  test.each([0, 7, 100])('is as it was if the disk has room for %i more bytes', async (room) => {
    const full = Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    await writeFile(path, original);
    const indexing = index(path, (file) => ({
      async write(buffer, offset, length, position) {
        const left = original.length + room - position;
        if (left <= 0) throw full;
        return file.write(buffer, offset, Math.min(length, left), position);
      },
    }));
    await expect(indexing).rejects.toBe(full);
    expect((await readFile(path)).equals(original)).toBe(true);
  });
});

test('the recording is changed by one write within a sector, after the index is on the disk', async () => {
  const operations = await operationsOn(bytes);
  const [sync, commit] = operations.splice(-2);
  expect(operations.filter(({ position }) => position < last.mdat.end)).toEqual([]);
  expect(sync).toBe('sync');
  expect(commit.position + commit.data.length).toBeLessThanOrEqual(512);
});

test('a file is as it was if the index cannot be synced', async () => {
  const failure = Object.assign(new Error('i/o error'), { code: 'EIO' });
  await writeFile(path, bytes);
  await expect(index(path, () => ({ datasync: () => Promise.reject(failure) }))).rejects.toBe(
    failure,
  );
  expect((await readFile(path)).equals(bytes)).toBe(true);
});
