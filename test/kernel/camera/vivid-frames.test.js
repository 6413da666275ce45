// What comes out of vivid, judged by v4l2-ctl, strace and arithmetic.
const { readFileSync } = require('node:fs');
const { openCamera } = require('videobuf');
const {
  closeAfterEach,
  failureOf,
  inChild,
  scratchFolder,
  take,
} = require('../../support/cameras');
const { referenceFrame, useVivid, v4l2ctl } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();
const hasDmaHeap = require('node:fs').existsSync('/dev/dma_heap/system');
const open = (device, options) =>
  keep(openCamera({ device, width: 320, height: 180, fps: 60, ...options }));

test.each([
  ['capture', 'YUYV', 1],
  ['capture', 'RGB3', 1],
  ['capture', 'Y16', 1],
  ['capture', 'NV12', 2],
  ['capture', 'YU12', 3],
  ['multiCapture', 'UYVY', 1],
  ['multiCapture', 'NM12', 2],
  ['multiCapture', 'YM12', 3],
])(
  '%s %s is byte for byte what v4l2-ctl saves, owned and borrowed',
  async (node, format, planes) => {
    const camera = await open(nodes[node], { format });
    const reference = await referenceFrame(nodes[node], scratch('frame'));
    for (const zeroCopy of [false, true]) {
      for await (const frame of camera.frames({ zeroCopy })) {
        expect([frame.fourcc, frame.borrowed, frame.planes.length]).toEqual([
          format.padEnd(4),
          zeroCopy,
          planes,
        ]);
        expect(frame.data.equals(reference)).toBe(true);
        expect(Buffer.concat(frame.planes.map((plane) => plane.data)).equals(reference)).toBe(true);
        break;
      }
    }
  },
);

test('leaves out the header that data_offset marks', async () => {
  const camera = await open(nodes.multiCapture, { format: 'NM16' });
  const queue = await camera.device.queue();
  await queue.requestBuffers(2);
  for (const { index } of queue.buffers) queue.queueBuffer(index);
  await queue.streamOn();
  expect((await queue.dequeueBuffer()).planes[0].dataOffset).toBeGreaterThan(0);
  await queue.release();
  const [frame] = await take(camera.frames(), 1);
  expect(frame.data.equals(await referenceFrame(nodes.multiCapture, scratch('frame')))).toBe(true);
});

test('honours a padded stride', async () => {
  const camera = await open(nodes.capture, { format: 'YU12' });
  const tight = await camera.snapshot();
  await camera.configure({ stride: 384 });
  const padded = await camera.snapshot();
  expect(await v4l2ctl(nodes.capture, '-V')).toMatch(/Bytes per Line +: 384/);
  expect(padded.planes.map((plane) => plane.stride)).toEqual([384, 192, 192]);
  expect((await padded.convert('i420')).data.equals(tight.data)).toBe(true);
  await expect(camera.configure({ stride: 100 })).rejects.toThrow(/stride must be at least a row/);
});

test('each memory type and read() give the same bytes, and the kernel sees that type', async () => {
  await open(nodes.capture, { format: 'YUYV' });
  const reference = await referenceFrame(nodes.capture, scratch('frame'));
  const capture = async ({ openCamera }, device) => {
    const { existsSync } = require('node:fs');
    const camera = await openCamera({ device });
    const results = {};
    for (const memory of ['mmap', 'userptr', 'dmabuf', 'read']) {
      existsSync(`/begin-${memory}`);
      try {
        for await (const frame of camera.frames({ memory, zeroCopy: true })) {
          results[memory] = require('node:crypto')
            .createHash('sha1')
            .update(frame.data)
            .digest('hex');
          break;
        }
      } catch (error) {
        results[memory] = error.message;
      }
    }
    return results;
  };
  const wrapper = [
    'strace',
    '-f',
    '--seccomp-bpf',
    '-y',
    '-o',
    scratch('trace'),
    '-e',
    'trace=ioctl,access',
    '-e',
    'signal=none',
  ];
  const results = await inChild(capture, nodes.capture, { wrapper });
  const hash = require('node:crypto').createHash('sha1').update(reference).digest('hex');
  const dmabuf = hasDmaHeap
    ? hash
    : expect.stringMatching(/cannot allocate a DMA buffer.*use 'mmap'/);
  expect(results).toEqual({ mmap: hash, userptr: hash, dmabuf, read: hash });

  const traces = readFileSync(scratch('trace'), 'utf8')
    .split(/\/begin-\w+/)
    .slice(1);
  const queued = (trace) => [
    ...new Set(
      Array.from(trace.matchAll(/VIDIOC_QBUF.*memory=V4L2_MEMORY_(\w+)/g), (match) => match[1]),
    ),
  ];
  expect(traces.map(queued)).toEqual([['MMAP'], ['USERPTR'], hasDmaHeap ? ['DMABUF'] : [], []]);
  const syncs = traces[2].match(/DMA_BUF_IOCTL_SYNC|_IOC\(_IOC_WRITE, 0x62, 0,/g) ?? [];
  expect([syncs.length >= 2, syncs.length % 2]).toEqual([hasDmaHeap, 0]);
});

test('takes more than 32 buffers where the kernel does', async () => {
  const camera = await open(nodes.capture, { format: 'GREY' });
  const hoard = async () => {
    for await (const frame of camera.frames({ zeroCopy: true, buffers: 40 })) frame.retain();
  };
  expect((await failureOf(hoard())).message).toContain(
    hasDmaHeap ? 'all 40 buffers' : 'all 32 buffers',
  );
});

describe("vivid's bars convert to within 3 levels of 191 and 0", () => {
  const BARS = ['111', '110', '011', '010', '101', '100', '001', '000'];
  const worstError = async (frame) => {
    const { data, width } = await frame.convert('rgb24');
    const errors = BARS.flatMap((bits, bar) =>
      [...bits].map((bit, channel) =>
        Math.abs(data[(90 * width + 20 + bar * 40) * 3 + channel] - bit * 191),
      ),
    );
    return Math.max(...errors);
  };
  const matrices = { 'ITU-R 601': 'smpte170m', 'Rec. 709': 'bt709', 'BT.2020': 'bt2020-ncl' };
  const ranges = { 'Limited Range': false, 'Full Range': true };
  afterAll(() =>
    v4l2ctl(nodes.multiCapture, '-c', 'y_cbcr_encoding=0,quantization=0,colorspace=2'),
  );

  test.each(['YUYV', 'UYVY', 'NV12', 'NV21', 'YU12', 'YV12', 'NM12', 'NM21', 'YM12', 'YM21'])(
    '%s',
    async (format) => {
      const camera = await open(nodes.multiCapture, { format });
      for (const [y_cbcr_encoding, matrix] of Object.entries(matrices)) {
        for (const [quantization, fullRange] of Object.entries(ranges)) {
          await camera.controls.set({ y_cbcr_encoding, quantization });
          const frame = await camera.snapshot();
          expect(frame.colorSpace).toMatchObject({ matrix, fullRange });
          expect(await worstError(frame)).toBeLessThanOrEqual(3);
        }
      }
    },
  );

  test.each([
    'RGB3',
    'BGR3',
    'RGB4',
    'BGR4',
    'AR24',
    'XR24',
    'BA24',
    'BX24',
    'AB24',
    'XB24',
    'RA24',
    'RX24',
  ])('%s', async (format) => {
    const camera = await open(nodes.multiCapture, { format });
    for (const quantization of ['Default', 'Limited Range']) {
      await camera.controls.set({ quantization });
      expect(await worstError(await camera.snapshot())).toBeLessThanOrEqual(3);
    }
  });

  test('GREY, of which only white and black are such levels', async () => {
    const camera = await open(nodes.multiCapture, { format: 'GREY' });
    // vivid draws grey in the full range even when it reports the limited one.
    for (const quantization of ['Default', 'Full Range']) {
      await camera.controls.set({ quantization, y_cbcr_encoding: 'Default' });
      const { data } = await (await camera.snapshot()).convert('rgb24');
      expect([quantization, Math.abs(data[60] - 191) <= 3, data[900] <= 3]).toEqual([
        quantization,
        true,
        true,
      ]);
    }
  });

  test('YUYV with the matrix left to the colour space', async () => {
    const camera = await open(nodes.multiCapture, { format: 'YUYV' });
    await camera.controls.set({
      quantization: 'Default',
      y_cbcr_encoding: 'Default',
      colorspace: 'Rec. 709',
    });
    const frame = await camera.snapshot();
    expect(frame.colorSpace).toEqual({
      primaries: 'bt709',
      transfer: 'bt709',
      matrix: 'bt709',
      fullRange: false,
    });
    // This colour space has another transfer function, so the bars have another level.
    const { data } = await frame.convert('rgb24');
    const [white, green] = [data.subarray(60, 63), data.subarray(420, 423)];
    expect(Math.max(green[0], green[2], Math.abs(green[1] - white[1]))).toBeLessThanOrEqual(3);
  });
});
