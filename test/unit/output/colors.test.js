// An output converts frames to the matrix and range that its device states. FFmpeg makes the
// frames and reads the results, so the expected colours owe nothing to our converter.
const { execFileSync } = require('node:child_process');
const { pipeline } = require('node:stream/promises');
const { Frame, openCamera, openOutput } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach } = require('../../support/cameras');

const keep = closeAfterEach();
const SIZE = { width: 16, height: 8 };
const GREEN = [33, 192, 65];
const BT709 = { matrix: 'bt709', fullRange: false };
const BT601 = { matrix: 'smpte170m', fullRange: false };
const FULL601 = { matrix: 'smpte170m', fullRange: true };
const FULL2020 = { matrix: 'bt2020-ncl', fullRange: true };

function ffmpeg(input, from, to, scale) {
  const raw = ['-f', 'rawvideo', '-pix_fmt'];
  const filter = `scale=flags=accurate_rnd+full_chroma_int:${scale}`;
  const words = ['-v', 'error', '-s', '16x8', ...raw, from, '-i', '-', '-vf', filter];
  return execFileSync('ffmpeg', [...words, ...raw, to, '-'], { input });
}

const coding = (side, { matrix, fullRange }) =>
  `${side}_color_matrix=${matrix.replace('-ncl', '')}:${side}_range=${fullRange ? 'pc' : 'tv'}`;
const green = (name, colors) =>
  ffmpeg(Buffer.alloc(16 * 8 * 3, Buffer.from(GREEN)), 'rgb24', name, coding('out', colors));

function expectGreen(data, name, colors) {
  const rgb = ffmpeg(data, name, 'rgb24', coding('in', colors));
  const errors = [...rgb].map((level, at) => Math.abs(level - GREEN[at % 3]));
  expect(Math.max(...errors)).toBeLessThanOrEqual(3);
}

async function openSink(format, colorSpace, options) {
  const received = [];
  const device = {
    modes: [{ format, ...SIZE }],
    bufferQueue(buffer, stream) {
      const planes = buffer.planes.map(({ data, bytesUsed }) => data.subarray(0, bytesUsed));
      received.push(Buffer.concat(planes));
      stream.done(buffer);
    },
  };
  return { received, output: await keep(openOutput({ device, colorSpace, ...options })) };
}

async function sent(fourcc, data, from, to, options) {
  const { output, received } = await openSink(fourcc, to, options);
  await output.write(from ? Frame.from({ fourcc, ...SIZE, data, colorSpace: from }) : data);
  return received[0];
}

test.each([
  ['YUYV', 'yuyv422', BT709, BT601],
  ['YUYV', 'yuyv422', BT601, FULL601],
  ['NV12', 'nv12', FULL601, BT709],
  ['YM12', 'yuv420p', FULL2020, BT601],
  ['UYVY', 'uyvy422', BT709, FULL601],
  ['NV21', 'nv21', FULL601, BT709],
  ['422P', 'yuv422p', BT601, BT709],
  ['NV24', 'nv24', BT709, FULL2020],
  ['P010', 'p010le', BT709, FULL601],
])('a %s (%s) frame in %j keeps its colours in an output of %j', async (fourcc, name, from, to) => {
  expectGreen(await sent(fourcc, green(name, from), from, to), name, to);
});

test.each(['YUYV', 'UYVY'])('%s is converted into padded rows too', async (fourcc) => {
  const name = `${fourcc.toLowerCase()}422`;
  const padded = await sent(fourcc, green(name, BT709), BT709, BT601, { stride: 48 });
  const rows = Array.from({ length: 8 }, (_, row) => padded.subarray(48 * row, 48 * row + 32));
  expectGreen(Buffer.concat(rows), name, BT601);
});

test.each([
  ['GREY', 'smpte170m', [16, 235], [0, 255]],
  ['AB24', 'rgb', [16, 126, 235, 20], [0, 128, 255, 20]],
])('limited-range %s is stretched for a full-range output', async (fourcc, matrix, from, to) => {
  const picture = (levels) => Buffer.alloc(fourcc === 'GREY' ? 128 : 512, Buffer.from(levels));
  const [limited, full] = [false, true].map((fullRange) => ({ matrix, fullRange }));
  expect(await sent(fourcc, picture(from), limited, full)).toEqual(picture(to));
});

test('a frame that matches, plain bytes and a JPEG arrive unchanged', async () => {
  const data = green('yuyv422', BT709);
  expect(await sent('YUYV', data, BT709, BT709)).toEqual(data);
  expect(await sent('YUYV', data, undefined, BT601)).toEqual(data);
  const frame = Frame.from({ fourcc: 'YUYV', ...SIZE, data, colorSpace: BT709 });
  const jpeg = await frame.encode('jpeg');
  expect(await sent('MJPG', jpeg, FULL601, BT709)).toEqual(jpeg);
});

test("the caller's frame is not changed", async () => {
  const data = green('uyvy422', BT709);
  const frame = Frame.from({ fourcc: 'UYVY', ...SIZE, data, colorSpace: BT709 });
  await (await openSink('UYVY', BT601)).output.write(frame);
  expect(frame.data).toEqual(data);
});

test.each([
  ['pipeTo()', (camera, output) => camera.pipeTo(output.stream(), { count: 3 })],
  ['stream()', (camera, output) => pipeline(camera.stream({ count: 3 }), output.stream())],
  [
    'a stream of frames',
    (camera, output) => pipeline(camera.stream({ count: 3, objectMode: true }), output.stream()),
  ],
  [
    'chunks that wait their turn',
    async (camera, output) => {
      const chunks = await camera.stream({ count: 3 }).toArray();
      await Promise.all(chunks.map((chunk) => output.write(chunk)));
    },
  ],
])('a BT.709 camera keeps its colours through %s', async (_, send) => {
  const source = [green('yuyv422', BT709)];
  const device = new VirtualCamera({ format: 'YUYV', ...SIZE, source, colorSpace: BT709 });
  const { output, received } = await openSink('YUYV', BT601);
  await send(await keep(openCamera({ device })), output);
  expect(received).toEqual(Array(3).fill(received[0]));
  expectGreen(received[0], 'yuyv422', BT601);
});

test('a frame that was given no colour space is in the one that the output was given', async () => {
  const data = green('yuyv422', BT709);
  const { output, received } = await openSink('YUYV', BT709);
  await output.write(Frame.from({ fourcc: 'YUYV', ...SIZE, data }));
  expect(received).toEqual([data]);
});
