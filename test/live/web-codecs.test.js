// Frames on a canvas and in WebCodecs, in Chromium.
const { once } = require('node:events');
const { createServer } = require('node:http');
const { encodeVideo, Frame } = require('videobuf');
const { launchBrowser } = require('../support/browser');
const { take } = require('../support/cameras');
const { worstError } = require('../support/pictures');

/* global document, EncodedVideoChunk, ImageData, VideoDecoder, VideoFrame, window */
const SIZE = { width: 64, height: 48 };
const COLOUR = [200, 60, 40, 255];
let browser, server, page;

const coloured = (fourcc, bytes, more) =>
  Frame.from({ fourcc, ...SIZE, data: Buffer.alloc(bytes, 255), ...more }).draw([
    { mask: SIZE, color: COLOUR },
  ]);

beforeAll(async () => {
  server = createServer((request, response) => response.end('<!doctype html>')).listen(
    0,
    '127.0.0.1',
  );
  [browser] = await Promise.all([launchBrowser(), once(server, 'listening')]);
  page = await browser.newPage();
  // WebCodecs needs a secure context, which loopback is.
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  await page.evaluate(() => {
    window.colourOf = (draw) => {
      const context = document.createElement('canvas').getContext('2d');
      draw(context);
      return [...context.getImageData(30, 20, 1, 1).data];
    };
  });
});
afterAll(() => Promise.all([browser?.close(), server.close().closeAllConnections()]));

test('a canvas takes the image data', async () => {
  const image = await (await coloured('yuyv', 6144)).toImageData();
  const shown = await page.evaluate(({ data, width, height, colorSpace }) => {
    const made = new ImageData(data, width, height, { colorSpace });
    return window.colourOf((context) => context.putImageData(made, 0, 0));
  }, image);
  expect(worstError(shown, COLOUR)).toBeLessThanOrEqual(2);
});

const inVideoFrame = (frame) =>
  page.evaluate(
    ([data, init]) => {
      const made = new VideoFrame(new Uint8Array(data), init);
      const colour = window.colourOf((context) => context.drawImage(made, 0, 0));
      return { colour, timestamp: made.timestamp, colorSpace: made.colorSpace.toJSON() };
    },
    [[...frame.data], frame.toVideoFrameInit()],
  );

test.each([
  ...['i420', 'yv12', 'nv12', 'NM12'].map((fourcc) => [fourcc, 4608, {}]),
  ...['rgba', 'rgbx', 'bgra', 'bgrx'].map((fourcc) => [fourcc, 12_288, {}]),
  ['i422', 6144, {}],
  ['i444', 9216, {}],
  ['i420', 4608, { matrix: 'bt709' }],
  ['nv12', 4608, { fullRange: true }],
])('a VideoFrame shows %s of %i bytes in %j', async (fourcc, bytes, colorSpace) => {
  const { colour, timestamp } = await inVideoFrame(
    await coloured(fourcc, bytes, { colorSpace, timestamp: 7 }),
  );
  expect([worstError(colour, COLOUR) <= 4, timestamp]).toEqual([true, 7]);
});

test('a VideoFrame takes padded rows, and every colour space that a frame can have', async () => {
  const names = {
    primaries: ['bt709', 'bt470m', 'bt470bg', 'smpte170m', 'bt2020', 'smpte431', 'smpte432', null],
    transfer: ['bt709', 'smpte240m', 'iec61966-2-1', 'linear', 'pq', 'hlg', null],
    matrix: ['smpte170m', 'bt709', 'bt2020-ncl', 'bt2020-cl', 'smpte240m'],
  };
  for (const [field, values] of Object.entries(names)) {
    for (const value of values) {
      const data = Buffer.alloc(80 * 72, 128);
      const frame = Frame.from({
        fourcc: 'i420',
        ...SIZE,
        stride: 80,
        data,
        colorSpace: { [field]: value },
      });
      expect((await inVideoFrame(frame)).colour[3]).toBe(255);
    }
  }
});

test("Frame.from takes a VideoFrame's bytes, format and every colour space", async () => {
  const stated = [
    { primaries: 'smpte432', transfer: 'hlg', matrix: 'bt2020-ncl', fullRange: true },
    { primaries: 'bt470bg', transfer: 'smpte170m', matrix: 'bt470bg', fullRange: false },
  ];
  const copies = await page.evaluate(
    (all) =>
      Promise.all(
        all.map(async (colorSpace) => {
          const init = { format: 'I420', codedWidth: 2, codedHeight: 2, timestamp: 5, colorSpace };
          const made = new VideoFrame(Uint8Array.of(1, 2, 3, 4, 5, 6), init);
          const data = new Uint8Array(made.allocationSize());
          const strides = (await made.copyTo(data)).map(({ stride }) => stride);
          return {
            fourcc: made.format,
            width: 2,
            height: 2,
            data,
            strides,
            colorSpace: made.colorSpace.toJSON(),
          };
        }),
      ),
    stated,
  );
  const frames = copies.map((copy) => Frame.from(copy));
  expect([...frames[0].data]).toEqual([1, 2, 3, 4, 5, 6]);
  expect(frames.map(({ colorSpace }) => colorSpace)).toEqual([
    stated[0],
    { ...stated[1], transfer: 'bt709', matrix: 'smpte170m' },
  ]);
  const unknown = {
    toJSON: () => ({ primaries: null, transfer: null, matrix: null, fullRange: null }),
  };
  expect(Frame.from({ ...frames[0], colorSpace: unknown }).colorSpace).toEqual({
    primaries: null,
    transfer: null,
    matrix: 'smpte170m',
    fullRange: false,
  });
});

// Without a GPU, Chromium has no decoder for HEVC.
test.each(['h264', 'vp8', 'vp9'])(
  'a VideoDecoder takes the configuration and frames of %s',
  async (codec) => {
    const picture = await coloured('i420', 4608);
    const source = [0, 1, 2].map((index) => Frame.from({ ...picture, timestamp: index * 40_000 }));
    const frames = await take(encodeVideo(source, { codec }), Infinity);
    const chunks = frames.map(({ data, keyframe, timestamp }) => ({
      type: keyframe ? 'key' : 'delta',
      timestamp,
      data: [...data],
    }));
    const colours = await page.evaluate(
      async ([config, all]) => {
        const shown = [];
        const output = (made) => {
          shown.push(window.colourOf((context) => context.drawImage(made, 0, 0)));
          made.close();
        };
        const decoder = new VideoDecoder({ output, error: () => {} });
        decoder.configure(config);
        for (const chunk of all)
          decoder.decode(new EncodedVideoChunk({ ...chunk, data: new Uint8Array(chunk.data) }));
        await decoder.flush();
        return shown;
      },
      [frames[0].decoderConfig, chunks],
    );
    expect(colours.map((colour) => worstError(colour, COLOUR) <= 6)).toEqual([true, true, true]);
  },
);
