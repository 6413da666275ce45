// Memory-to-memory devices: vicodec beside v4l2-ctl, and vim2m.
const { readFileSync, writeFileSync } = require('node:fs');
const { listCameras, openCamera, openCodec } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { addon } = require('../../../dist/native/addon');
const {
  closeAfterEach,
  deviceResources,
  pendingNext,
  scratchFolder,
  take,
} = require('../../support/cameras');
const { expectPictures, picture, SIZE } = require('../../support/codecs');
const { runExample } = require('../../support/examples');
const { iteratorContract } = require('../../support/iterators');
const { loadModule } = require('../../support/modules');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const vivid = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();
const all = (frames) => take(frames, Infinity);
const encoder = (options) =>
  keep(openCodec({ input: { format: 'i420', ...SIZE }, output: { format: 'FWHT' }, ...options }));
const decoder = () => keep(openCodec({ input: { format: 'FWHT' }, output: { format: 'i420' } }));
let nodes;

beforeAll(async () => {
  const found = await loadModule('vicodec');
  const path = (name) => found.find((node) => node.name === name).path;
  nodes = { encoder: path('stateful-encoder'), decoder: path('stateful-decoder') };
});

const pictures = [0, 1, 2, 3, 4, 5].map((number) => picture(number));
const cut = (data, size) =>
  Array.from({ length: Math.ceil(data.length / size) }, (_, index) =>
    data.subarray(index * size, (index + 1) * size),
  );
const dataOf = (frames) => frames.map((frame) => frame.data);

test('what we encode v4l2-ctl decodes, with timestamps and key frames as asked', async () => {
  const codec = await encoder();
  const events = codec.events({ types: ['end-of-stream'] });
  await codec.controls.set({ video_gop_size: 3 });
  const coded = await all(
    codec.process(pictures.map((data, index) => ({ data, timestamp: 1000 + index * 7 }))),
  );
  expect([codec.kind, codec.info.path]).toEqual(['encoder', nodes.encoder]);
  expect(coded.map(({ timestamp, keyframe }) => [timestamp - 1000, keyframe])).toEqual([
    [0, true],
    [7, false],
    [14, false],
    [21, true],
    [28, false],
    [35, false],
  ]);
  expect((await events.next()).value.type).toBe('end-of-stream');
  writeFileSync(scratch('ours'), Buffer.concat(dataOf(coded)));
  await v4l2ctl(
    nodes.decoder,
    '-x',
    'width=640,height=360',
    '-v',
    'pixelformat=YU12',
    '--stream-mmap',
    '--stream-out-mmap',
    `--stream-from=${scratch('ours')}`,
    `--stream-to=${scratch('decoded')}`,
  );
  const decoded = readFileSync(scratch('decoded'));
  expectPictures(cut(decoded, pictures[0].length), pictures);
});

test('what v4l2-ctl encodes we decode, however it is cut into chunks', async () => {
  writeFileSync(scratch('raw'), Buffer.concat(pictures));
  await v4l2ctl(
    nodes.encoder,
    '-x',
    'width=640,height=360,pixelformat=YU12',
    '--set-selection-output=target=crop,width=640,height=360',
    '--stream-mmap',
    '--stream-out-mmap',
    `--stream-from=${scratch('raw')}`,
    `--stream-to=${scratch('theirs')}`,
  );
  const stream = readFileSync(scratch('theirs'));
  const codec = await decoder();
  expectPictures(dataOf(await all(codec.process([stream]))), pictures);
  expectPictures(dataOf(await all(codec.process(cut(stream, 5000)))), pictures);
});

test('a change of resolution in mid-stream loses no frame, in the encoder or the decoder', async () => {
  const sizes = [SIZE, { width: 650, height: 370 }, SIZE];
  const frames = [];
  for (const size of sizes) {
    const device = new VirtualCamera({
      format: 'i420',
      ...size,
      source: [0, 1, 2].map((number) => picture(number, size)),
      loop: false,
      fps: 5,
    });
    frames.push(...(await all((await keep(openCamera({ device }))).frames())));
  }
  const coding = await encoder({ input: { format: 'i420' } });
  const decoded = await all((await decoder()).process(coding.process(frames)));
  const summary = ({ width, height, timestamp }) => [width, height, timestamp];
  expect(decoded.map(summary)).toEqual(frames.map(summary));
  expect(decoded.map(({ sequence }) => sequence)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8]);
  expectPictures(dataOf(decoded), dataOf(frames));
});

test("a camera's buffers go straight into the encoder as DMABUFs", async () => {
  const camera = await keep(
    openCamera({ device: vivid.capture, format: 'YUYV', ...SIZE, fps: 15 }),
  );
  const reference = await camera.snapshot();
  const codec = await encoder({ input: { format: 'YUYV' }, memory: 'dmabuf' });
  const copies = jest.spyOn(addon(), 'copyIn');
  const coded = await take(codec.process(camera.frames({ zeroCopy: true })), 6);
  expect(copies).not.toHaveBeenCalled();
  copies.mockRestore();
  // Leaving the loop has ended the camera's too.
  expect(deviceResources().filter((line) => / rw-s |dmabuf/.test(line))).toEqual([]);
  const decoding = await keep(openCodec({ input: { format: 'FWHT' }, output: { format: 'YUYV' } }));
  const decoded = await all(decoding.process(coded));
  expectPictures(dataOf(decoded), Array(6).fill(reference.data));
  expect(decoded[0].colorSpace).toEqual(reference.colorSpace);
});

test("an encoder that refuses the camera's buffers gets copies", async () => {
  const camera = await keep(openCamera({ device: vivid.capture, format: 'YUYV', ...SIZE }));
  const codec = await encoder({ input: { format: 'YUYV' }, memory: 'dmabuf' });
  const [EFAULT, DMABUF, QBUF] = [-14, 4, 2];
  const { bufferIoctl } = addon();
  const refusing = jest
    .spyOn(addon(), 'bufferIoctl')
    .mockImplementation((file, operation, slots) =>
      operation === QBUF && slots[1] === DMABUF ? EFAULT : bufferIoctl(file, operation, slots),
    );
  const coded = await take(codec.process(camera.frames({ zeroCopy: true })), 2);
  const refusals = refusing.mock.results.filter(({ value }) => value === EFAULT);
  refusing.mockRestore();
  expect(refusals).toHaveLength(1);
  const decoding = await keep(openCodec({ input: { format: 'FWHT' }, output: { format: 'YUYV' } }));
  expectPictures(
    dataOf(await all(decoding.process(coded))),
    Array(2).fill((await camera.snapshot()).data),
  );
});

test('vim2m converts every frame', async () => {
  const [{ path }] = await loadModule('vim2m');
  const size = { width: 64, height: 32 };
  const codec = await keep(
    openCodec({ device: path, input: { format: 'rgb24', ...size }, output: { format: 'bgr24' } }),
  );
  const colours = [1, 2, 3, 4, 5, 6].map((number) => [number, 100, 200]);
  const results = await all(
    codec.process(colours.map((colour) => Buffer.alloc(64 * 32 * 3, Buffer.from(colour)))),
  );
  expect(codec.kind).toBe('converter');
  const swapped = colours.map((colour) => Buffer.alloc(64 * 32 * 3, Buffer.from(colour).reverse()));
  expect([results.length, Buffer.concat(dataOf(results)).equals(Buffer.concat(swapped))]).toEqual([
    6,
    true,
  ]);
});

test('what cannot work is refused with its cause, and the codec works afterwards', async () => {
  expect((await listCameras()).map(({ driver }) => driver)).toEqual(['vivid', 'vivid']);
  await expect(openCamera({ device: nodes.encoder })).rejects.toThrow('use openCodec()');
  await expect(encoder({ output: { format: 'h264' } })).rejects.toThrow(
    'no codec was found that turns YU12 into H264',
  );
  await expect(encoder({ device: nodes.encoder, output: { format: 'h264' } })).rejects.toThrow(
    'does not give H264; it gives FWHT',
  );
  await expect(encoder({ device: vivid.capture })).rejects.toThrow('not a codec');
  await expect(all((await decoder()).process([Buffer.alloc(5000, 1)]))).rejects.toThrow(
    'found no FWHT picture',
  );
  const codec = await encoder();
  await expect(all(codec.process([pictures[0], Buffer.alloc(5)]))).rejects.toThrow(
    'frame must be 345600 or',
  );
  const failing = function* () {
    yield pictures[0];
    throw new Error('the source broke');
  };
  await expect(all(codec.process(failing()))).rejects.toThrow('the source broke');
  expect(await all(codec.process([]))).toEqual([]);
  expect(await all(codec.process(pictures.slice(0, 2)))).toHaveLength(2);
});

test('abort and close settle a process that waits for its source', async () => {
  const trickle = async function* () {
    yield pictures[0];
    await new Promise(() => {});
  };
  const codec = await encoder();
  const controller = new AbortController();
  const aborted = await pendingNext(codec.process(trickle(), { signal: controller.signal }));
  await expect(codec.process([]).next()).rejects.toMatchObject({ code: 'EBUSY' });
  controller.abort();
  await expect(aborted.next).rejects.toMatchObject({ name: 'AbortError' });
  const closed = await pendingNext(codec.process(trickle()));
  await codec.close();
  expect([(await closed.next).done, deviceResources()]).toEqual([true, []]);
});

test('the example encodes from a camera', async () => {
  await runExample('codec.mjs', vivid.capture, 'FWHT', scratch('example'));
  const decoding = await keep(openCodec({ input: { format: 'FWHT' }, output: { format: 'YUYV' } }));
  const [frame] = await all(decoding.process([readFileSync(scratch('example'))]));
  expect(frame).toMatchObject(SIZE);
});

describe('process()', () =>
  iteratorContract(async (signal) => {
    const codec = await encoder();
    let supply;
    const supplied = new Promise((resolve) => (supply = resolve));
    async function* source() {
      for (let left = await supplied; left > 0; left--) yield pictures[0];
    }
    return { iterator: codec.process(source(), { signal }), supply };
  }));
