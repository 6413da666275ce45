// Frames among their neighbours. test/live has them in Chromium.
const { Frame, openCamera } = require('videobuf');
const { encodeStream } = require('../../support/bitstreams');
const { failure } = require('../../support/pictures');

const SIZE = { width: 2, height: 2 };
const frameOf = (fourcc, length, more) =>
  Frame.from({ fourcc, ...SIZE, data: Buffer.alloc(length, 200), ...more });

test('date is the time of capture, and follows the clock when that is set', async () => {
  const camera = await openCamera({ device: 'virtual' });
  const before = Date.now();
  const frame = await camera.snapshot();
  await camera.close();
  const { date } = frame;
  expect(date - before).toBeGreaterThanOrEqual(-25);
  expect(date - Date.now()).toBeLessThanOrEqual(25);
  const earlier = Frame.from({ ...frame, timestamp: frame.timestamp - 60e6 });
  expect(Math.round((date - earlier.date) / 1000)).toBe(60);
  const realNow = Date.now;
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => realNow() + 3_600_000);
  expect(Math.round((frame.date - date) / 60_000)).toBe(60);
  clock.mockRestore();
});

test('into takes a Uint8ClampedArray', async () => {
  const [pixels, tensor] = [new Uint8ClampedArray(16), new Uint8ClampedArray(12)];
  await frameOf('grey', 4).convert('rgba', { into: pixels });
  await frameOf('grey', 4).toTensor({ type: 'uint8', into: tensor });
  expect([...pixels.subarray(12), tensor[11]]).toEqual([200, 200, 200, 255, 200]);
});

test.each([
  [Buffer.from('<html>'), /not a JPEG: it starts with 3c68/],
  [Buffer.alloc(0), /it is empty/],
  [Buffer.of(0xff, 0xd8, 0xff), /cut off/],
])('bytes that are no JPEG are called so: %#', (data, message) => {
  expect(() => Frame.from({ fourcc: 'jpeg', data })).toThrow(failure('ERR_INVALID_JPEG', message));
});

test('image data keeps alpha, unless a driver has left all of it at 0', async () => {
  const alphaOf = async (...alphas) => {
    const data = Buffer.from(alphas.flatMap((alpha) => [1, 2, 3, alpha]));
    const image = await Frame.from({ fourcc: 'bgra', ...SIZE, data }).toImageData();
    return [...image.data].filter((_, at) => at % 4 === 3);
  };
  expect([await alphaOf(0, 0, 9, 0), await alphaOf(0, 0, 0, 0)]).toEqual([
    [0, 0, 9, 0],
    Array(4).fill(255),
  ]);
  expect(await frameOf('yuyv', 8).toImageData({ width: 4 })).toMatchObject({ width: 4, height: 4 });
});

test('a format that WebCodecs lacks is refused, with the remedy', () => {
  expect(() => frameOf('yuyv', 8).toVideoFrameInit()).toThrow(
    failure('ERR_UNSUPPORTED_FORMAT', /convert it/),
  );
});

test.each([
  ['h264', /^avc1\.6400[01][\dA-F]$/],
  ['hevc', /^hev1\.1\.6\.L30\.90$/],
])(
  'a key frame of %s has its profile and level, and no other frame has any',
  async (fourcc, codec) => {
    const [key, next] = (await encodeStream(fourcc)).map((data) =>
      Frame.from({ fourcc, width: 128, height: 96, data }),
    );
    expect(key.decoderConfig).toMatchObject({
      codec: expect.stringMatching(codec),
      codedWidth: 128,
    });
    expect([next.decoderConfig, frameOf('grey', 4).decoderConfig]).toEqual([undefined, undefined]);
  },
);
