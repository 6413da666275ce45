// Interlaced Motion JPEG: two JPEGs in one frame, tagged AVI1 odd and even.
const sharp = require('sharp');
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const turbo = require('../../../dist/image/turbojpeg');
const { closeAfterEach } = require('../../support/cameras');
const { gradientJpeg, segmentsOf, withoutTables, withPolarity } = require('../../support/jpeg');
const {
  cameraOf,
  cut,
  DARK,
  even,
  expectRows,
  frameOf,
  greyOf,
  HEIGHT,
  join,
  LIGHT,
  odd,
  plain,
  WIDTH,
} = require('../../support/jpeg-fields');
const { detach, worstError } = require('../../support/pictures');
const { picturesOf, servers } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const startServer = servers();

afterEach(() => jest.restoreAllMocks());

describe.each(['libjpeg-turbo', 'sharp'])('through %s', (codec) => {
  beforeEach(() => {
    if (codec === 'sharp') jest.spyOn(turbo, 'turboJpeg').mockReturnValue(undefined);
  });

  const padded = withPolarity(plain([DARK, 128, 128]), 1, odd.length + 3);
  test.each([
    ['odd, then even', join(odd, even), 'interlaced-tb'],
    ['even, then odd', join(even, odd), 'interlaced-bt'],
    [
      'with padding',
      join(odd, Buffer.of(0, 0, 255, 0xd9, 255), even, Buffer.alloc(9)),
      'interlaced-tb',
    ],
    ['with padding of a stated size', join(padded, Buffer.of(1, 2, 3), even), 'interlaced-tb'],
  ])('%s is one picture, with the odd field on top', async (_, data, field) => {
    const frame = frameOf(data);
    expect(frame).toMatchObject({ width: WIDTH, height: HEIGHT, field });
    expectRows((await frame.convert('grey')).data);
    expectRows((await frame.convert('rgb24')).data, [DARK, LIGHT], 0, 3);
    expectRows((await frame.convert('i420')).planes[0].data, [59, 188]);
    expectRows((await frame.toTensor({ type: 'uint8', layout: 'nhwc' })).data, [DARK, LIGHT], 0, 3);
    expectRows(await greyOf(await frame.encode('png')));
    expectRows(await greyOf(await frame.encode('jpeg')), [DARK, LIGHT], 4);
  });

  test('each row is that of its own field, in detail and in colour', async () => {
    const jpegs = [gradientJpeg(WIDTH, 32, '-sample 2x2'), gradientJpeg(WIDTH, 32, '-grayscale')];
    const data = join(...jpegs.map((jpeg, index) => withPolarity(withoutTables(jpeg), index + 1)));
    const fields = await Promise.all(jpegs.map((jpeg) => sharp(jpeg).raw().toBuffer()));
    const rows = Array.from({ length: HEIGHT }, (_, y) =>
      fields[y % 2].subarray((y >> 1) * 3 * WIDTH).subarray(0, 3 * WIDTH),
    );
    expect(
      worstError((await frameOf(data).convert('rgb24')).data, join(...rows)),
    ).toBeLessThanOrEqual(1);
  });

  const scan = segmentsOf(even).at(-1).start;
  const headerAt = segmentsOf(even).find(({ code }) => code === 0xc0).start;
  test.each([
    ['cut in its data', cut],
    ['cut in its header', even.subarray(0, scan - 1)],
    ['undecodable', Buffer.from(even).fill(0, headerAt + 9, headerAt + 10)],
  ])('the first field stands in for a second that is %s', async (_, second) => {
    expectRows((await frameOf(join(odd, second)).convert('grey')).data, [DARK, DARK]);
  });
});

test('geometry applies to the whole picture, and `into` takes it', async () => {
  const into = new Uint8Array(8).fill(7);
  const crop = { left: 2, top: HEIGHT - 3, width: 2, height: 3 };
  await frameOf(join(odd, even)).convert('grey', { crop, rotate: 90, into });
  expect([...into]).toEqual([LIGHT, DARK, LIGHT, LIGHT, DARK, LIGHT, 7, 7]);
  const small = await frameOf(join(odd, even)).convert('grey', { width: 12 });
  expect([small.height, small.data[50]]).toEqual([8, (DARK + LIGHT) / 2]);
});

test('both fields are read before the call returns, and keep their stated range', async () => {
  const frame = frameOf(join(odd, even), { colorSpace: { fullRange: false }, field: 'seq-tb' });
  const converting = frame.convert('grey');
  detach(frame.data);
  const { data, field } = await converting;
  expectRows(data, [40, 214]);
  expect(field).toBe('interlaced-tb');
});

test.each([
  ['polarity 0, before another JPEG', join(withPolarity(plain([DARK, 128, 128]), 0), even)],
  ['no tag, before another JPEG', join(plain([DARK, 128, 128]), even)],
  ['a field alone', odd],
  ['a field before the end of an earlier frame', join(odd, odd.subarray(-30), even)],
  ['a field before one of the same polarity', join(odd, odd)],
  ['a field before one of another size', join(odd, withPolarity(plain([9, 9, 9], 16), 2))],
])('%s is an ordinary JPEG', async (_, data) => {
  const frame = frameOf(data);
  expect(frame).toMatchObject({ height: HEIGHT / 2, field: 'none' });
  expect((await frame.convert('grey')).data).toEqual(Buffer.alloc((WIDTH * HEIGHT) / 2, DARK));
  const copy = await frame.encode('jpeg');
  expect(copy).toEqual(data.subarray(0, copy.length));
});

describe('a camera', () => {
  const open = (source, options) =>
    keep(openCamera({ device: new VirtualCamera(cameraOf(source)), ...options }));

  test('gives whole frames, also borrowed ones and those whose second field is cut', async () => {
    for (const [second, level] of [
      [even, LIGHT],
      [cut, DARK],
    ]) {
      const camera = await open(join(odd, second));
      const { value } = await camera.frames({ zeroCopy: true }).next();
      expect(value).toMatchObject({ height: HEIGHT, field: 'interlaced-tb', damaged: false });
      expectRows((await value.convert('grey')).data, [DARK, level]);
    }
  });

  test('has its order corrected by fieldOrder, which moves no row', async () => {
    const frame = await (await open(join(odd, even), { fieldOrder: 'bottom-first' })).snapshot();
    expect(frame.field).toBe('interlaced-bt');
    expectRows((await frame.convert('grey')).data);
  });

  test('is served as whole pictures', async () => {
    const server = await startServer({ device: cameraOf(join(odd, even)) });
    const pictures = picturesOf(await server.open('/stream.mjpg'));
    await waitFor('a picture', () => pictures.length > 0);
    expectRows(await greyOf(pictures[0]), [DARK, LIGHT], 8);
  });
});
