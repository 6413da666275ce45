const { open, readFile, writeFile } = require('node:fs/promises');
const { record } = require('videobuf');
const { scratchFolder } = require('../../support/cameras');
const { probe, run } = require('../../support/media');
const { boxesIn, contentsOf, fragmented, index } = require('../../support/mp4');
const { numbered, SIZE } = require('../../support/sources');

const scratch = scratchFolder();
const DAY = 86_400_000;
const H264 = '-c:v libx264 -tune zerolatency -g 10';
const B_FRAMES = '-c:v libx264 -bf 2 -x264-params b-adapt=0 -g 10';

const withoutDurations = ({ packets, ...rest }) => ({
  ...rest,
  packets: packets.map((stream) => stream.map((packet) => ({ ...packet, duration: undefined }))),
});

/** Older releases of FFmpeg guess the durations of packets in fragments. */
let readsDurations;
beforeAll(async () => {
  const { stdout } = await run('ffprobe', ['-version']);
  readsDurations = Number(/^libavformat +(\d+)/m.exec(stdout)[1]) >= 62;
});

/** Even without `durations`, the times fix all of them but each stream's last. */
async function expectContents(path, expected, durations = readsDurations) {
  const compared = durations ? (contents) => contents : withoutDurations;
  expect(compared(await contentsOf(path))).toMatchObject(compared(expected));
}

/** The seconds in a file's `mvhd`, which FFmpeg reports only if it does not know better. */
function statedDuration(bytes) {
  const mvhd = bytes.subarray(bytes.lastIndexOf('mvhd') + 4);
  return mvhd[0] === 1
    ? Number(mvhd.readBigUInt64BE(24)) / mvhd.readUInt32BE(20)
    : mvhd.readUInt32BE(16) / mvhd.readUInt32BE(12);
}

async function expectSameWhenIndexed(path, seconds, durations) {
  const before = await contentsOf(path);
  await index(path);
  const bytes = await readFile(path);
  expect(boxesIn(bytes).map(({ type }) => type)).toEqual(['ftyp', 'mdat', 'moov']);
  expect(bytes.includes('mvex', boxesIn(bytes)[2].start)).toBe(false);
  await expectContents(path, before, durations);
  expect(statedDuration(bytes)).toBeCloseTo(seconds, 2);
}

/** Moves each `tfdt`, in the order of the file, by what `ticks(number)` says. */
async function moveFragments(path, ticks) {
  const bytes = await readFile(path);
  let number = 0;
  for (let at = bytes.indexOf('tfdt'); at >= 0; at = bytes.indexOf('tfdt', at + 4))
    bytes.writeBigInt64BE(bytes.readBigInt64BE(at + 8) + BigInt(ticks(number++)), at + 8);
  await writeFile(path, bytes);
}

async function expectUntouched(path, attempt = index) {
  const before = await readFile(path);
  await attempt(path);
  expect((await readFile(path)).equals(before)).toBe(true);
}

// Without an edit list, priming adds 1,024 samples to AAC, and 312 to Opus.
const [AAC, OPUS] = [1024 / 48_000, 312 / 48_000];
const TAGS = [
  '-vf setsar=16/11,setparams=field_mode=tff:colorspace=bt709:color_primaries=bt709:color_trc=bt709',
  '-flags:v +ildct -metadata creation_time=2026-03-01T14:20:00Z',
].join(' ');

test.each([
  ['H.264', 2, `${H264} -an`],
  ['H.264 and AAC', 2 + AAC, `${H264} -c:a aac`],
  ['HEVC', 2, '-c:v libx265 -tune zerolatency -x265-params log-level=error -an'],
  ['VP9 and Opus', 2 + OPUS, '-c:v libvpx-vp9 -deadline realtime -g 10 -c:a libopus'],
  ['AV1', 2, '-c:v libaom-av1 -cpu-used 8 -usage realtime -an'],
  ['MJPEG', 2, '-c:v mjpeg -pix_fmt yuvj420p -an'],
  ['a gap in the sound', 2.7 + AAC, `${H264} -af asetpts=PTS+gt(T\\,1)*0.7/TB`],
  ['sound that starts late', 2.3, `${H264} -af asetpts=PTS+0.3/TB`],
  ['B-frames', 2.08, `${B_FRAMES} -an`],
  ['edit lists for B-frames and priming', 2, `${B_FRAMES} -c:a libopus`, '+delay_moov'],
  ['an edit list for a late start', 2.3, `${H264} -af asetpts=PTS+0.3/TB`, '+delay_moov'],
  ['no trailer', 2, `${H264} -an`, '+skip_trailer'],
  ['colours, fields, oblong pixels and a date', 2, `${H264} ${TAGS} -an`, '+write_colr'],
])(
  'a file with %s keeps its packets, and states its duration',
  async (name, seconds, options, flags = '') => {
    await expectSameWhenIndexed(
      await fragmented(scratch(`${name}.mp4`), options, { flags }),
      seconds,
    );
  },
);

// FFmpeg reads these from fragments a frame late, so the reference is an ordinary file of its own.
test('negative composition offsets give the times that they give in an ordinary file', async () => {
  const [input, ordinary] = [scratch('b-frames.mp4'), scratch('ordinary.mp4')];
  await fragmented(input, `${B_FRAMES} -an`, { flags: '+negative_cts_offsets' });
  const options = '-c copy -video_track_timescale 1000 -movflags +negative_cts_offsets';
  await run('ffmpeg', ['-i', input, ...options.split(' '), ordinary]);
  await index(input);
  expect((await contentsOf(input)).packets).toEqual((await contentsOf(ordinary)).packets);
});

test.each([2, 60])('uneven frames keep their times across a gap of %i days', async (days) => {
  const times = [0, 33, 67, 100, days * DAY, days * DAY + 40];
  const frames = times.map((time, number) => numbered(number, SIZE, { timestamp: time * 1000 }));
  const [input, path] = [scratch(`${days}-recorded.mp4`), scratch(`${days}.mp4`)];
  await record(frames, input);
  await fragmented(path, '-c copy', { input });
  await expectSameWhenIndexed(path, (await probe(path)).duration);
});

test.each([
  ['later than the durations say', 2.3, `${H264} -an`, (number) => number * 100],
  ['earlier than the durations say', 1.97, `${H264} -an`, (number) => number * -10],
  ['late from the start', 7, `${H264} -an`, () => 5000],
  ['late from the start, with B-frames', 7.08, `${B_FRAMES} -an`, () => 5000],
  ['late from the start by 30 days', 2 + 2_592_000, `${H264} -an`, () => 30 * DAY],
  ['late by a part of a millisecond', 2 + AAC, '-vn', () => 7],
])('fragments that are %s keep their times', async (name, seconds, options, ticks) => {
  const path = await fragmented(scratch(`${name}.mp4`), options);
  await moveFragments(path, ticks);
  // The last frame of a fragment now lasts until the next fragment.
  await expectSameWhenIndexed(path, seconds, false);
});

test('tables that are larger than a block are whole', async () => {
  const input = scratch('many-frames.mkv');
  const source = 'color=s=16x16:r=1000:d=60,select=lt(mod(n\\,3)\\,2)';
  const words = `-f lavfi -i ${source} -fps_mode passthrough ${H264} -preset ultrafast`.split(' ');
  await run('ffmpeg', [...words, '-frames:v', '17000', input]);
  await expectSameWhenIndexed(await fragmented(scratch('many.mp4'), '-c copy', { input }), 25.499);
});

test('samples beyond 4 GiB are found, without reading the samples before them', async () => {
  const path = await fragmented(scratch('sparse.mp4'), H264, { flags: '+skip_trailer' });
  const [bytes, before] = [await readFile(path), await contentsOf(path)];
  const [, , mdat] = boxesIn(bytes).filter(({ type }) => type === 'mdat');
  const size = 2 ** 32 - 1;
  bytes.writeUInt32BE(size, mdat.start);
  const file = await open(path, 'w');
  await file.write(bytes, 0, mdat.end, 0);
  await file.write(bytes, mdat.end, bytes.length - mdat.end, mdat.start + size);
  await file.close();

  let requested = 0;
  await index(path, (file) => ({
    read(buffer, offset, length, position) {
      requested += length;
      return file.read(buffer, offset, length, position);
    },
  }));
  expect(requested).toBeLessThan(65_536);
  await expectContents(path, before);
});

test('a track without samples is left out', async () => {
  const path = await fragmented(scratch('silent.mp4'), H264);
  const bytes = await readFile(path);
  for (const { type, end } of boxesIn(bytes))
    if (type === 'moof' && bytes.readUInt32BE(bytes.lastIndexOf('tfhd', end) + 8) === 2)
      bytes.write('free', bytes.lastIndexOf('traf', end));
  await writeFile(path, bytes);
  const before = await contentsOf(path);
  expect(before.packets.map(({ length }) => length)).toEqual([50, 0]);
  await index(path);
  const [streams, packets] = [before.streams.slice(0, 1), before.packets.slice(0, 1)];
  await expectContents(path, { ...before, streams, packets });
});

describe('a file is left as it is', () => {
  let bytes;
  const fileOf = (name, data) => writeFile(scratch(name), data).then(() => scratch(name));
  const refused = (reason) => (path) =>
    expect(index(path)).rejects.toMatchObject({
      code: 'ERR_UNSUPPORTED_FORMAT',
      message: expect.stringContaining(reason),
    });

  beforeAll(async () => {
    bytes = await readFile(await fragmented(scratch('original.mp4'), `${H264} -an`));
  });

  test('if it has no whole fragment', async () => {
    const [ftyp, moov, moof, mdat] = boxesIn(bytes);
    for (const length of [0, ftyp.end, moov.end - 1, moov.end, moof.end, mdat.end - 1])
      await expectUntouched(await fileOf('short.mp4', bytes.subarray(0, length)));
  });

  test('if it is indexed already', async () => {
    const path = await fileOf('twice.mp4', bytes);
    await index(path);
    await expectUntouched(path);
  });

  test.each([
    ['an ordinary MP4', 'plain.mp4', []],
    ['an MP4 with samples before its fragments', 'mixed.mp4', ['-frag_duration', '500000']],
    ['Matroska', 'other.mkv', []],
  ])('if it is %s', async (_, name, options) => {
    await run('ffmpeg', ['-i', scratch('original.mp4'), '-c', 'copy', ...options, scratch(name)]);
    await expectUntouched(scratch(name));
  });

  test('with an error, if a gap does not fit into a duration', async () => {
    const path = await fileOf('gap.mp4', bytes);
    await moveFragments(path, (number) => (number > 0 ? 2 ** 32 : 0));
    await expectUntouched(path, refused('a gap is too long'));
  });

  test.each([
    ['more samples than bytes', 'trun', 8],
    ['samples outside its data', 'trun', 12],
    ['does not declare track', 'tfhd', 8],
    ['does not fit into its parent', 'traf', -4],
  ])("with the error '%s', if a fragment is damaged", async (reason, type, field) => {
    const damaged = Buffer.from(bytes);
    damaged.writeUInt32BE(2 ** 30, damaged.indexOf(type) + field);
    await expectUntouched(await fileOf('damaged.mp4', damaged), refused(reason));
  });
});
