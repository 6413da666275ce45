// The habits of codecs that the lab does not have, as their drivers' sources show them. vicodec
// does the work, and its calls and answers are altered on their way through the addon.
const { Frame, openCodec } = require('videobuf');
const { Handle } = require('../../../dist/kernel/file/handle');
const { addon } = require('../../../dist/native/addon');
const { closeAfterEach, failureOf, take } = require('../../support/cameras');
const { expectPictures, picture, SIZE } = require('../../support/codecs');
const { loadModule } = require('../../support/modules');

const [CAPTURE, OUTPUT, DQBUF, LAST, SOURCE_CHANGE] = [1, 2, 3, 0x100000, 5];
const [BYTESTREAM, DYN_RESOLUTION, EAGAIN, ENOTTY, EPIPE] = [4, 8, -11, -25, -32];
const [QBUF, STOP, EBUSY] = [2, 1, -16];
const BT709 = { primaries: 'bt709', transfer: 'bt709', matrix: 'bt709', fullRange: false };
const ODD = { width: 650, height: 370 };
const code = (fourcc) => Buffer.from(fourcc).readUInt32LE();
const keep = closeAfterEach();
const dataOf = (frames) => frames.map((frame) => frame.data);
const framesOf = (...sizes) =>
  sizes.map((size, number) =>
    Frame.from({ fourcc: 'YU12', ...size, data: picture(number, size), colorSpace: BT709 }),
  );

async function through(input, output, frames, options) {
  const codec = await keep(openCodec({ input: { format: input }, output: { format: output } }));
  return take(codec.process(frames, options), Infinity);
}
const encode = (frames, options) => through('YU12', 'FWHT', frames, options);
const decode = (frames, format = 'YU12') => through('FWHT', format, frames);

/** Each function gets `(reply, argument, ioctl)`, and may change the reply or make more calls. */
function alter(alterations) {
  const { batch } = Handle.prototype;
  jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
    const replies = await batch.call(this, name, each);
    const ioctl = async (other, argument) => (await batch.call(this, other, [argument]))[0];
    for (const [index, reply] of replies.entries())
      if (reply.errno === 0) await alterations[name]?.(reply, each[index], ioctl);
    return replies;
  });
}

/** `change(errno, slots)` gives the result of each DQBUF of a result. */
function alterResults(change) {
  const { bufferIoctl } = addon();
  jest.spyOn(addon(), 'bufferIoctl').mockImplementation((file, operation, slots) => {
    const errno = bufferIoctl(file, operation, slots);
    return operation === DQBUF && slots[0] === CAPTURE ? change(errno, slots) : errno;
  });
}

const hideLast = () =>
  alterResults((errno, slots) => {
    slots[3] &= ~LAST;
    return errno === EPIPE ? EAGAIN : errno;
  });
const withoutFlags = (flags) => ({ VIDIOC_ENUM_FMT: (reply) => (reply.flags &= ~flags) });
const hideSourceChange = { VIDIOC_DQEVENT: (e) => e.type === SOURCE_CHANGE && (e.type = 0) };

let steady, changing;
beforeAll(async () => {
  await loadModule('vicodec');
  const prepare = async (raw) => ({ raw, coded: await encode(raw) });
  steady = await prepare(framesOf(SIZE, SIZE, SIZE));
  changing = await prepare(framesOf(SIZE, SIZE, ODD, ODD));
});
afterEach(() => jest.restoreAllMocks());

test('hantro: setting the coded format resets the raw one', async () => {
  const usual = { type: OUTPUT, pixelformat: code('YUYV'), width: 640, height: 480, planes: [] };
  alter({ VIDIOC_S_FMT: (_, { type }, ioctl) => type === CAPTURE && ioctl('VIDIOC_S_FMT', usual) });
  const sized = await keep(
    openCodec({ input: { format: 'YU12' }, output: { format: 'FWHT', ...ODD } }),
  );
  const raw = framesOf(ODD);
  const coded = [...(await encode(raw)), ...(await take(sized.process(raw), Infinity))];
  jest.restoreAllMocks();
  expectPictures(dataOf(await decode(coded)), dataOf([...raw, ...raw]));
});

test("a frame in another colour space than the stream's first is converted to it", async () => {
  // RGB 33,192,65 as Y, U and V, by the formulas of BT.709 and BT.601.
  const [bt709, bt601] = [
    [144, 88, 63],
    [128, 96, 67],
  ];
  const pixels = SIZE.width * SIZE.height;
  const flat = (levels) =>
    Buffer.concat(levels.map((level, plane) => Buffer.alloc(plane ? pixels / 4 : pixels, level)));
  const frames = [
    Frame.from({ fourcc: 'YU12', ...SIZE, data: flat(bt709), colorSpace: BT709 }),
    Frame.from({ fourcc: 'YU12', ...SIZE, data: flat(bt601) }),
  ];
  const [first, second] = await decode(await encode(frames));
  expect(second.colorSpace).toEqual(BT709);
  const errors = second.planes.map(({ data }, plane) => data[0] - first.planes[plane].data[0]);
  expect(Math.max(...errors.map(Math.abs))).toBeLessThanOrEqual(2);
});

describe('bcm2835-codec: the last S_FMT sets the colour space of both sides', () => {
  const colours = ({ colorspace = 0, xfer_func = 0, ycbcr_enc = 0, quantization = 0 }) => ({
    colorspace,
    xfer_func,
    ycbcr_enc,
    quantization,
  });
  beforeEach(() => {
    let last;
    alter({
      VIDIOC_S_FMT: (_, given) => void (last = given.type === CAPTURE ? given : undefined),
      VIDIOC_G_FMT: (reply) => last && Object.assign(reply, colours(last)),
      // It takes the size that it is given for the visible one, too.
      VIDIOC_G_SELECTION: ({ r }) =>
        last && Object.assign(r, { width: last.width, height: last.height }),
    });
  });

  test('an encoder keeps BT.709, also where the coded format has to be set twice', async () => {
    const sized = await keep(
      openCodec({ input: { format: 'YU12' }, output: { format: 'FWHT', ...ODD } }),
    );
    const [[plain], [twice]] = [
      await encode(framesOf(SIZE)),
      await take(sized.process(framesOf(ODD)), Infinity),
    ];
    expect([plain.colorSpace, twice.colorSpace]).toEqual([BT709, BT709]);
  });

  test("a decoder keeps the stream's colour space and size in another raw format", async () => {
    const [frame] = await decode([changing.coded[2].data], 'NV12');
    expect(frame).toMatchObject({ fourcc: 'NV12', ...ODD, colorSpace: BT709 });
  });
});

describe('meson and mtk-jpeg: no LAST buffer', () => {
  test.each([
    ['a byte stream', 0],
    ['whole pictures', BYTESTREAM | DYN_RESOLUTION],
  ])('a decoder of %s follows a change of size, and ends', async (_, flags) => {
    hideLast();
    alter(withoutFlags(flags));
    expectPictures(dataOf(await decode(changing.coded)), dataOf(changing.raw));
  });

  test('an encoder ends', async () => {
    hideLast();
    const coded = await encode(steady.raw);
    expect(coded.map(({ data }, index) => data.equals(steady.coded[index].data))).toEqual([
      true,
      true,
      true,
    ]);
  });

  test('an encoder that owes results has stalled, and has not ended', async () => {
    alterResults(() => EAGAIN);
    const failure = await failureOf(encode(steady.raw, { timeout: 2500 }));
    expect(failure.code).toBe('ETIMEDOUT');
  });

  test('a decoder with no stop command gives every picture of one chunk', async () => {
    alter({ VIDIOC_TRY_DECODER_CMD: (reply) => (reply.errno = ENOTTY) });
    const decoded = await decode([Buffer.concat(dataOf(steady.coded))]);
    expectPictures(dataOf(decoded), dataOf(steady.raw));
  });
});

describe('a decoder that drains by itself, at an end marker in its stream', () => {
  test('goes on with the clip after it', async () => {
    const { bufferIoctl, ioctlSync } = addon();
    let begun;
    const decoding = new Promise((resolve) => (begun = resolve));
    let queued = 0;
    jest.spyOn(addon(), 'bufferIoctl').mockImplementation((file, operation, slots) => {
      if (operation === QBUF && slots[0] === OUTPUT && queued++ === steady.coded.length)
        expect(ioctlSync(file, 'VIDIOC_DECODER_CMD', { cmd: STOP }).errno).toBe(0);
      const errno = bufferIoctl(file, operation, slots);
      if (operation === DQBUF && slots[0] === CAPTURE && errno === 0) begun();
      return errno;
    });
    async function* joined() {
      yield* steady.coded;
      // The command does nothing until both queues stream.
      await decoding;
      yield* steady.coded;
    }
    expectPictures(dataOf(await decode(joined())), dataOf([...steady.raw, ...steady.raw]));
  });

  test('may refuse the stop command meanwhile', async () => {
    alter({ VIDIOC_DECODER_CMD: (reply) => (reply.errno = EBUSY) });
    expectPictures(dataOf(await decode(steady.coded)), dataOf(steady.raw));
  });
});

describe("meson's MPEG-2: no DYN_RESOLUTION, and no change of source", () => {
  test('it is told the size of the frames, and decodes them', async () => {
    let told;
    alter({
      ...withoutFlags(DYN_RESOLUTION),
      ...hideSourceChange,
      VIDIOC_S_FMT: (_, given) => given.type === OUTPUT && (told = given),
    });
    expectPictures(dataOf(await decode(steady.coded)), dataOf(steady.raw));
    expect(told).toMatchObject(SIZE);
  });

  test('input with no picture is still an error', async () => {
    alter({ ...withoutFlags(DYN_RESOLUTION), ...hideSourceChange });
    await expect(decode([Buffer.alloc(5000, 1)])).rejects.toThrow('found no FWHT picture');
  });
});

describe('the visible part of a decoded picture', () => {
  const part = { left: 16, top: 6, width: 200, height: 100 };
  let coded, whole;
  beforeAll(async () => {
    const data = Buffer.from(picture(0).map((_, at) => ((at % 640) + at / 640) % 200));
    coded = await encode([Frame.from({ fourcc: 'YU12', ...SIZE, data })]);
    [{ data: whole }] = await decode(coded, 'NV12');
  });

  /** NV12 under another name, with `bytes` of its bytes to a sample. */
  async function decodeAs(fourcc, bytes) {
    const real = code('NV12');
    alter({
      VIDIOC_ENUM_FMT: (reply) => reply.pixelformat === real && (reply.pixelformat = code(fourcc)),
      VIDIOC_S_FMT: (_, given, ioctl) =>
        given.type === CAPTURE && ioctl('VIDIOC_S_FMT', { ...given, ...SIZE, pixelformat: real }),
      VIDIOC_G_FMT: (reply) =>
        reply.pixelformat === real &&
        Object.assign(reply, { pixelformat: code(fourcc), width: 640 / bytes }),
      VIDIOC_G_SELECTION: ({ r }) => Object.assign(r, part),
    });
    return (await decode(coded, fourcc))[0];
  }

  test.each([
    ['NV12', 1],
    ['P010', 2],
  ])('is cut out of %s at its corner', async (fourcc, bytes) => {
    const frame = await decodeAs(fourcc, bytes);
    const rows = (first, count) =>
      Array.from({ length: count }, (_, row) =>
        whole.subarray((first + row) * 640 + 16 * bytes).subarray(0, 200 * bytes),
      );
    expect(frame.data.equals(Buffer.concat([...rows(6, 100), ...rows(360 + 3, 50)]))).toBe(true);
    expect(frame.layout.map(({ stride }) => stride)).toEqual([200 * bytes, 200 * bytes]);
  });

  test("keeps the driver's stride in a format whose structure is unknown", async () => {
    const frame = await decodeAs('VT12', 1);
    const luma = (data) => data.subarray(0, 640 * 360);
    expect([frame.layout[0].stride, luma(frame.data).equals(luma(whole))]).toEqual([640, true]);
  });
});
