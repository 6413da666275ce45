// The addon's own JPEG decoder beside libjpeg-turbo. It also runs on arm64, and under the sanitizers.
const { createHook } = require('node:async_hooks');
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { Frame } = require('videobuf');
const { fastest } = require('../../../dist/image/implementations');
const { turboJpeg } = require('../../../dist/image/turbojpeg');
const { addonFile } = require('../../../dist/native/addon');
const { gradientJpeg, segmentsOf, withoutTables, withStrayBytes } = require('../../support/jpeg');
const { randomBytes, seededRandom } = require('../../support/random');

const native = turboJpeg();
const frameOf = (data) => Frame.from({ fourcc: 'MJPG', data });

/** What `work` gives, and which decoder did it. */
async function watched(work) {
  const before = native.countDecodedJpegs();
  const result = await work();
  const after = native.countDecodedJpegs();
  const by = Object.keys(after).filter((name) => after[name] > before[name]);
  return { result, by: by.join() };
}

async function withDecoder(name, work) {
  process.env.VIDEOBUF_JPEG_DECODER = name;
  try {
    return await work();
  } finally {
    delete process.env.VIDEOBUF_JPEG_DECODER;
  }
}

/** Converts as usual and by the library alone, expects the same bytes, and says who decoded. */
async function compare(jpeg, format, options = {}) {
  const convert = async () => Buffer.from((await frameOf(jpeg).convert(format, options)).data);
  const usual = await watched(convert);
  const library = await watched(() => withDecoder('libjpeg-turbo', convert));
  const { into, ...asked } = options;
  expect({ format, ...asked, by: library.by, same: usual.result.equals(library.result) }).toEqual({
    format,
    ...asked,
    by: 'library',
    same: true,
  });
  into?.fill(1);
  return usual.by;
}

/** A JPEG from cjpeg of RGB whose levels are `levelAt(x, y, channel)`. */
function jpegOf(width, height, levelAt, options) {
  const pixels = Buffer.alloc(3 * width * height).map((_, at) =>
    levelAt(Math.floor(at / 3) % width, Math.floor(at / 3 / width), at % 3),
  );
  const input = Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), pixels]);
  return execFileSync('cjpeg', options.split(' '), { input, stdio: 'pipe' });
}

const SAMPLINGS = ['2x1', '2x2', '1x1', '2x2,1x2,1x2', '1x2,1x2,1x2', '2x2 -grayscale'];

describe.each(SAMPLINGS)('with the sampling %s', (sampling) => {
  const noise = randomBytes(3 * 272 * 80, 1);
  const pictures = {
    'soft, in a corner of each block': (x, y, channel) =>
      128 + 100 * Math.sin((x + y * channel) / 9),
    noise: (x, y, channel) => noise[3 * (272 * y + x) + channel],
    'black and white noise': (x, y, channel) => (noise[3 * (272 * y + x) + channel] >> 7) * 255,
  };

  test.each(Object.keys(pictures))("%s has libjpeg-turbo's bytes at each scale", async (name) => {
    for (const coding of ['100', '75 -restart 3B -optimize', '5']) {
      const jpeg = jpegOf(272, 80, pictures[name], `-sample ${sampling} -quality ${coding}`);
      const { fourcc } = native.readJpegHeader(jpeg);
      const scaled = [fourcc, 'GREY'].flatMap((to) => [0, 1, 2, 3].map((times) => [to, times]));
      const rgb = fourcc === 'GREY' ? [] : ['RGB3', 'AB24', 'AR24'].map((to) => [to, 0]);
      for (const [to, halvings] of [...scaled, ...rgb]) {
        const decode = (onlyLibrary) =>
          native.decodeJpeg(jpeg, to, halvings, undefined, undefined, fastest(), onlyLibrary);
        const { result, by } = await watched(() => decode(false));
        const same = result.equals(await decode(true));
        const what = { coding, to, halvings };
        expect({ ...what, by, same }).toEqual({ ...what, by: 'own', same: true });
      }
    }
  });

  test('any size, crop and format gives what the library gives', async () => {
    const random = seededRandom(SAMPLINGS.indexOf(sampling) + 1);
    const upTo = (most) => 1 + Math.floor(random() * most);
    const pick = (choices) => choices[upTo(choices.length) - 1];
    for (let round = 0; round < 6; round++) {
      const [width, height] = [4 + upTo(300), upTo(150)];
      const restart = pick(['0', '1', '2', '5B']);
      const jpeg = gradientJpeg(width, height, `-sample ${sampling} -restart ${restart}`);
      for (let turn = 0; turn < 8; turn++) {
        const [left, top] = pick([
          [0, 0],
          [upTo(width) - 1, upTo(height) - 1],
        ]);
        const crop = { left, top, width: upTo(width - left), height: upTo(height - top) };
        const options = {
          ...pick([{}, { crop }, { crop }]),
          ...pick([{}, {}, { width: upTo(40), height: upTo(40) }, { rotate: 90 }]),
          ...pick([{}, { into: Buffer.alloc(2 ** 18) }]),
        };
        const format = pick(['rgb24', 'bgra', 'rgba', 'i420', 'nv12', 'yuyv', 'grey']);
        expect(await compare(jpeg, format, options)).toBe('own');
      }
    }
  });
});

describe("a webcam's habits", () => {
  const tidy = gradientJpeg(160, 120, '-sample 2x1 -restart 4B');
  const untabled = withoutTables(tidy);
  const lastSegment = segmentsOf(tidy).at(-1).start;
  const insert = (jpeg, at, ...bytes) =>
    Buffer.concat([jpeg.subarray(0, at), Buffer.from(bytes), jpeg.subarray(at)]);

  test.each(
    Object.entries({
      'no Huffman tables': untabled,
      'stray bytes before restart markers': withStrayBytes(tidy, Buffer.of(0x12, 0xff, 0x02, 0), 3),
      'fill bytes before restart markers': withStrayBytes(tidy, Buffer.of(0xff, 0xff), 1),
      'stray bytes between segments': insert(tidy, lastSegment, 1, 2, 3),
      'stray bytes before the end marker': insert(tidy, tidy.length - 2, 0, 0, 7),
      'padding of zeros': Buffer.concat([untabled, Buffer.alloc(5000)]),
      'padding of old frames': Buffer.concat([untabled, tidy.subarray(900), tidy]),
      'no end marker': tidy.subarray(0, -2),
    }),
  )('%s: the own decoder gives the tidy picture', async (_, jpeg) => {
    const { result, by } = await watched(() => frameOf(jpeg).convert('rgb24'));
    expect(by).toBe('own');
    expect(result.data.equals((await frameOf(tidy).convert('rgb24')).data)).toBe(true);
  });

  test('every symbol of the standard tables is known', async () => {
    const sparse = randomBytes(3 * 256 * 64, 2);
    const level = (x, y, channel) =>
      128 + (sparse[3 * (256 * y + x) + channel] - 128) / (1 + y / 4);
    for (const quality of [100, 90, 50]) {
      const jpeg = withoutTables(jpegOf(256, 64, level, `-sample 1x1 -quality ${quality}`));
      expect(await compare(jpeg, 'rgb24')).toBe('own');
    }
  });
});

describe('what is left to libjpeg-turbo', () => {
  const tidy = gradientJpeg(160, 120, '-sample 2x1 -restart 1');
  const markerAt = (number) => tidy.indexOf(Buffer.of(0xff, 0xd0 + number), 700);
  const without = (from, to) => Buffer.concat([tidy.subarray(0, from), tidy.subarray(to)]);
  const { start: quantisation } = segmentsOf(tidy).find(({ code }) => code === 0xdb);

  test.each(
    Object.entries({
      progressive: gradientJpeg(160, 120, '-progressive'),
      arithmetic: gradientJpeg(160, 120, '-arithmetic'),
      '4:1:1': gradientJpeg(160, 120, '-sample 4x1'),
      RGB: gradientJpeg(160, 120, '-rgb'),
      'cut short': tidy.subarray(0, tidy.length / 2),
      'an interval that lacks its end': without(markerAt(3) - 40, markerAt(3)),
      'an interval that is lost': without(markerAt(2), markerAt(3)),
      'coefficients that no picture has': Buffer.from(tidy).fill(
        255,
        quantisation + 5,
        quantisation + 69,
      ),
    }),
  )('%s', async (_, jpeg) => {
    expect(await compare(jpeg, 'rgb24')).toBe('library');
    expect(await compare(jpeg, 'i420', { into: Buffer.alloc(2 ** 16) })).toBe('library');
  });

  test('but not damage that a crop skips', async () => {
    const jpeg = without(markerAt(3) - 40, markerAt(3));
    for (const crop of [
      { left: 0, top: 0, width: 160, height: 24 },
      { left: 0, top: 32, width: 160, height: 88 },
      { left: 0, top: 0, width: 20, height: 120 },
    ]) {
      expect(await compare(jpeg, 'rgb24', { crop })).toBe('own');
    }
  });

  test('Huffman tables that make no code are an error', async () => {
    const { start } = segmentsOf(tidy).find(({ code }) => code === 0xc4);
    const jpeg = Buffer.from(tidy);
    // Three codes of one bit, in place of three of the five that have three bits.
    jpeg.set([3, 1, 2], start + 5);
    await expect(frameOf(jpeg).convert('rgb24')).rejects.toMatchObject({
      code: 'ERR_INVALID_JPEG',
    });
  });

  test('a warning is no error in a picture one pixel wide, whatever its level', async () => {
    for (const level of [0x73, 0x93]) {
      const jpeg = jpegOf(1, 8, () => level, '-grayscale -quality 100 -progressive');
      const { start } = segmentsOf(jpeg).find(({ code }) => code === 0xdb);
      const stray = Buffer.concat([jpeg.subarray(0, start), Buffer.of(1, 2), jpeg.subarray(start)]);
      expect([...(await frameOf(stray).convert('grey')).data]).toEqual(Array(8).fill(level));
    }
  });

  test('VIDEOBUF_JPEG_DECODER takes no other name', async () => {
    await expect(withDecoder('quick', () => frameOf(tidy).convert('rgb24'))).rejects.toThrow(
      /VIDEOBUF_JPEG_DECODER must be 'libjpeg-turbo', or not set.*quick/,
    );
  });
});

describe('one picture on several threads', () => {
  /** How many jobs a call gives the thread pool. */
  async function jobsOf(call) {
    let jobs = 0;
    const hook = createHook({ init: (_, type) => (jobs += Number(type === 'videobuf')) }).enable();
    await call().finally(() => hook.disable());
    return jobs;
  }

  test.each(['2x1 -restart 1', '2x2 -restart 1', '2x2 -restart 67B'])(
    'has the same bytes with %s',
    async (coding) => {
      const jpeg = gradientJpeg(1000, 650, `-sample ${coding}`);
      const shared = Buffer.from(new SharedArrayBuffer(4 * 1000 * 650));
      const crop = { left: 33, top: 17, width: 950, height: 601 };
      for (const format of ['rgb24', 'i420']) {
        for (const options of [{}, { into: shared }, { crop }, { width: 300 }])
          expect(await compare(jpeg, format, options)).toBe('own');
      }
      const damaged = Buffer.from(jpeg).fill(0xfe, jpeg.length - 9000, jpeg.length - 8000);
      expect(await compare(damaged, 'rgb24')).toBe('library');
    },
  );

  test('needs restart markers, and idle threads', async () => {
    const [plain, restarting] = ['0', '1'].map((rows) =>
      frameOf(gradientJpeg(1000, 650, `-sample 2x1 -restart ${rows}`)),
    );
    expect(await jobsOf(() => plain.convert('rgb24'))).toBe(1);
    expect(await jobsOf(() => restarting.convert('rgb24'))).toBe(
      Math.min(availableParallelism(), 4),
    );
    const others = [1, 2, 3].map(() => plain.convert('rgb24'));
    expect(await jobsOf(() => restarting.convert('rgb24'))).toBe(1);
    await Promise.all(others);
  });
});

test('a JPEG that waits for the thread pool holds no memory for its pixels', async () => {
  const frame = frameOf(gradientJpeg(2000, 2000, '-sample 1x1 -quality 5'));
  const shrink = () => frame.convert('rgb24', { width: 1000, height: 20, fit: 'fill' });
  const mapped = () => 1024 * /VmSize:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1];
  await Promise.all([1, 2, 3, 4].map(shrink));
  const before = mapped();
  const waiting = Array.from({ length: 40 }, shrink);
  expect(mapped() - before).toBeLessThan(20 * 3 * 2000 * 2000);
  await Promise.all(waiting);
});

test("the addon cannot change the allocator's settings", () => {
  const binary = readFileSync(addonFile());
  expect([binary.includes('madvise'), binary.includes('mallopt')]).toEqual([true, false]);
});
