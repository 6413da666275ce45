const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const { Frame, openCamera } = require('videobuf');
const { closeAfterEach, ROOT } = require('../../support/cameras');
const { noiseJpeg } = require('../../support/jpeg');

const keep = closeAfterEach();
const GREY = { fourcc: 'gray', width: 2, height: 2 };

test('bytes become an owned frame that their later use does not change', async () => {
  const data = Buffer.of(255, 0, 0, 0, 0, 255);
  const frame = Frame.from({ fourcc: 'rgb24', width: 2, height: 1, data, timestamp: 7 });
  data.fill(9);
  expect(frame).toMatchObject({ fourcc: 'RGB3', timestamp: 7, borrowed: false, strides: [6] });
  expect([frame.data.buffer.byteLength, frame.colorSpace.matrix]).toEqual([6, 'rgb']);
  expect([...(await frame.convert('bgra')).data]).toEqual([0, 0, 255, 255, 255, 0, 0, 255]);
});

test.each([
  ['a canvas', Uint8ClampedArray.of(1, 2, 3, 4)],
  ['an ArrayBuffer', Uint8Array.of(1, 2, 3, 4).buffer],
  ['part of a buffer', new DataView(Uint8Array.of(0, 1, 2, 3, 4, 0).buffer, 1, 4)],
])('the bytes may be those of %s', (_, data) => {
  expect([...Frame.from({ ...GREY, data }).data]).toEqual([1, 2, 3, 4]);
});

test.each([
  [{ stride: 4 }, [1, 2, 0, 0, 3, 4, 0, 0, 5, 0, 6]],
  [{ strides: [3, 2, 1] }, [1, 2, 0, 3, 4, 0, 5, 0, 6]],
])('padding is stepped over with %j', async (strides, bytes) => {
  const frame = Frame.from({ ...GREY, fourcc: 'i420', ...strides, data: Buffer.from(bytes) });
  expect([...(await frame.convert('i420')).data]).toEqual([1, 2, 3, 4, 5, 6]);
});

test('a colour space is completed, and used', async () => {
  const black = { fourcc: 'yuyv', width: 2, height: 1, data: Buffer.of(16, 128, 16, 128) };
  const level = async (init) => (await Frame.from(init).convert('rgb24')).data[0];
  expect([await level(black), await level({ ...black, colorSpace: { fullRange: true } })]).toEqual([
    0, 16,
  ]);
});

test('a JPEG states its own size', async () => {
  const frame = Frame.from({ fourcc: 'mjpeg', data: await noiseJpeg(24, 16) });
  expect([frame.width, frame.height, frame.keyframe]).toEqual([24, 16, true]);
});

test.each([
  [{ ...GREY, data: Buffer.alloc(3) }, /data must be 4 bytes for GREY 2x2; received '3 bytes'/],
  [{ ...GREY, data: Buffer.alloc(5) }, /data must be 4 bytes/],
  [{ ...GREY, data: 'text' }, /data must be a Buffer/],
  [{ ...GREY, data: Buffer.alloc(4), stride: 1 }, /stride of plane 0 must be 2 or more/],
  [{ ...GREY, data: Buffer.alloc(4), strides: [2, 2] }, /one for each of the 1 planes/],
  [{ ...GREY, data: Buffer.alloc(4), timestmap: 1 }, /did you mean 'timestamp'/],
  [{ fourcc: 'h264', data: Buffer.alloc(4) }, /width must be an integer/],
  [undefined, /fourcc must be/],
])('what is wrong is named: %#', (init, message) => {
  expect(() => Frame.from(init)).toThrow(message);
});

test('a borrowed frame that was sent says what to do instead', async () => {
  const camera = await keep(openCamera({ device: 'virtual' }));
  const { value } = await camera.frames({ zeroCopy: true }).next();
  expect(() => Frame.from(structuredClone(value))).toThrow('send frame.clone()');
});

test('a padded frame that is transferred to a worker converts there as it does here', async () => {
  const camera = await keep(openCamera({ device: 'virtual', format: 'nv12', stride: 704 }));
  const frame = await camera.snapshot();
  const expected = await frame.convert('rgb24');
  const script = `const { parentPort } = require('node:worker_threads');
    const { Frame } = require(${JSON.stringify(ROOT)});
    parentPort.once('message', async (sent) => parentPort.postMessage(await Frame.from(sent).convert('rgb24')));`;
  const worker = new Worker(script, { eval: true });
  worker.postMessage(frame, [frame.data.buffer]);
  const [[answer]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
  const back = Frame.from(answer);
  expect([back.timestamp, back.data.equals(expected.data)]).toEqual([frame.timestamp, true]);
});
