// Faults that no driver in the lab has. vivid does the work, and its answers are altered on their
// way out of the addon.
const { listCameras, openCamera, openDevice, openOutput } = require('videobuf');
const { BufferSlots } = require('../../../dist/kernel/queue/buffer-slots');
const { Handle } = require('../../../dist/kernel/file/handle');
const { closeAfterEach, increases, microseconds, run, take } = require('../../support/cameras');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const [EIO, EINVAL, ENOTTY] = [-5, -22, -25];
const SIZE = 320 * 180 * 2;
const nodes = useVivid();
const keep = closeAfterEach();
const open = (options) =>
  keep(
    openCamera({
      device: nodes.capture,
      format: 'YUYV',
      width: 320,
      height: 180,
      fps: 60,
      ...options,
    }),
  );

afterEach(() => jest.restoreAllMocks());

/** Each function may change the reply to its ioctl. */
function alterReplies(alterations) {
  const { batch } = Handle.prototype;
  jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
    const replies = await batch.call(this, name, each);
    replies.forEach((reply, index) => alterations[name]?.(reply, each[index], this));
    return replies;
  });
}

/** `alter(buffer, count)` may change what DQBUF said. Gives the true sequence numbers. */
function alterBuffers(alter) {
  const { describe } = BufferSlots.prototype;
  const sequences = [];
  jest.spyOn(BufferSlots.prototype, 'describe').mockImplementation(function (buffer) {
    describe.call(this, buffer);
    alter(buffer, sequences.push(buffer.sequence) - 1);
  });
  return sequences;
}

const refuse = (errno) => (reply) => (reply.errno = errno);

describe('sizes', () => {
  test('empty frames, more than there are buffers, are skipped', async () => {
    alterBuffers((buffer, count) => count < 9 && (buffer.planes[0].bytesUsed = 0));
    const camera = await open();
    const [frame] = await take(camera.frames(), 1);
    expect([frame.data.length, camera.stats.damaged]).toEqual([SIZE, 9]);
  });

  test('a short frame without the error flag is damaged', async () => {
    alterBuffers((buffer, count) => count === 1 && (buffer.planes[0].bytesUsed -= 2));
    const frames = await take((await open()).frames({ damaged: 'keep' }), 3);
    expect(frames.map(({ damaged, data }) => [damaged, data.length])).toEqual([
      [false, SIZE],
      [true, SIZE - 2],
      [false, SIZE],
    ]);
  });

  test('a payload larger than the picture is trimmed to it', async () => {
    // The buffers and their payload stay 180 rows high.
    alterReplies({ VIDIOC_G_FMT: (format) => (format.height -= 10) });
    const camera = await open();
    for (const zeroCopy of [false, true]) {
      for await (const frame of camera.frames({ zeroCopy })) {
        expect(frame.data.length).toBe(320 * 170 * 2);
        break;
      }
    }
  });

  test.each([
    ['zero', 0],
    ['given in pixels', 320],
    ['too large for the buffer', 4096],
  ])('a stride that is %s is derived', async (_, stride) => {
    alterReplies({ VIDIOC_G_FMT: ({ planes }) => (planes[0].bytesperline = stride) });
    const frame = await (await open()).snapshot();
    expect([frame.planes[0].stride, frame.data.length]).toEqual([640, SIZE]);
  });

  test('a wrong stride can be overridden', async () => {
    const reference = await (await open()).snapshot();
    alterReplies({ VIDIOC_G_FMT: ({ planes }) => (planes[0].bytesperline = 640) });
    const frame = await (await open({ stride: 704 })).snapshot();
    expect(frame.planes[0].stride).toBe(704);
    expect((await frame.convert('yuyv')).data.equals(reference.data)).toBe(true);
    jest.restoreAllMocks();
    await open({ stride: 640 });
  });
});

describe('nodes', () => {
  const MEDIA_CONTROLLER = 0x20000000;
  const [CAPTURE, OUTPUT, M2M, STREAMING] = [0x1, 0x2, 0x8000, 0x4000000];

  test.each([
    ['a media-controller node', (caps) => (caps.device_caps |= MEDIA_CONTROLLER)],
    ['a codec that also claims capture', (caps) => (caps.device_caps |= M2M)],
    ['an old codec that claims both directions', (caps) => (caps.device_caps |= CAPTURE | OUTPUT)],
    ['an image processor', (caps) => (caps.driver = 'bcm2835-isp')],
  ])('%s is neither listed nor chosen', async (_, alter) => {
    alterReplies({
      VIDIOC_QUERYCAP: (caps, _argument, { path }) => path === nodes.capture && alter(caps),
    });
    expect((await listCameras()).map(({ path }) => path)).toEqual([nodes.multiCapture]);
    // The one that is left has only the multi-planar API.
    const camera = await open({ device: undefined });
    expect([camera.info.path, (await camera.snapshot()).data.length]).toEqual([
      nodes.multiCapture,
      SIZE,
    ]);
  });

  test('a device without streaming is read, or written', async () => {
    const seen = [];
    alterReplies({
      VIDIOC_QUERYCAP: (caps) => (caps.device_caps &= ~STREAMING),
      VIDIOC_REQBUFS: () => seen.push('REQBUFS'),
    });
    const camera = await open();
    const frames = await take(camera.frames(), 3);
    expect(frames.map(({ data, driverClock }) => [data.length, driverClock])).toEqual(
      Array(3).fill([SIZE, 'unknown']),
    );
    await expect(camera.frames({ memory: 'mmap' }).next()).rejects.toThrow(
      'does not offer streaming',
    );
    // vivid's write() refuses every frame, so that is left to the tests on v4l2loopback.
    const output = await keep(openOutput({ device: nodes.output }));
    const writing = async () => {
      for (;;) await output.write(Buffer.alloc(output.format.bufferSizes[0]));
    };
    await expect(writing()).rejects.toMatchObject({ code: 'EINVAL', syscall: 'write' });
    await expect(
      run('dd', ['if=/dev/zero', `of=${nodes.multiOutput}`, 'bs=829440', 'count=4']),
    ).rejects.toThrow('Invalid argument');
    expect(seen).toEqual([]);
  });
});

describe('modes', () => {
  test('ranges stay ranges, and a point in them is chosen', async () => {
    const stepwise = {
      min_width: 64,
      max_width: 640,
      step_width: 32,
      min_height: 36,
      max_height: 360,
      step_height: 18,
    };
    const fraction = (denominator) => ({ numerator: 1, denominator });
    const asked = [];
    alterReplies({
      VIDIOC_ENUM_FRAMESIZES: (reply) =>
        Object.assign(reply, reply.index === 0 ? { stepwise } : { errno: EINVAL }),
      VIDIOC_ENUM_FRAMEINTERVALS: (reply) =>
        (reply.stepwise = { min: fraction(40), max: fraction(2) }),
      VIDIOC_ENUM_FMT: (reply) => reply.index > 0 && (reply.errno = EINVAL),
      VIDIOC_S_FMT: (_, { width, height }) => asked.push([width, height]),
    });
    const camera = await open({ width: 620, height: 999, fps: 500 });
    expect([asked, camera.format.fps]).toEqual([[[608, 360]], 40]);
    expect(await camera.modes()).toEqual([
      {
        fourcc: 'YUYV',
        width: { min: 64, max: 640, step: 32 },
        height: { min: 36, max: 360, step: 18 },
        fps: { min: 2, max: 40 },
      },
    ]);
  });

  test('with no enumeration and no G_PARM, a mode is chosen all the same', async () => {
    const names = [
      'VIDIOC_ENUM_FMT',
      'VIDIOC_ENUM_FRAMESIZES',
      'VIDIOC_ENUM_FRAMEINTERVALS',
      'VIDIOC_G_PARM',
      'VIDIOC_S_PARM',
    ];
    alterReplies(Object.fromEntries(names.map((name) => [name, refuse(ENOTTY)])));
    const camera = await open({ format: 'nv12', width: 1280, height: 720 });
    expect(camera.format).toMatchObject({
      fourcc: 'NV12',
      width: 1280,
      height: 720,
      fps: undefined,
    });
    expect(await camera.modes()).toEqual([{ fourcc: 'NV12', width: 1280, height: 720, fps: [] }]);
    expect((await camera.snapshot()).data.length).toBe(1280 * 720 * 1.5);
  });

  test('an enumeration that never ends is cut short', async () => {
    const { batch } = Handle.prototype;
    const camera = await open();
    jest.spyOn(Handle.prototype, 'batch').mockImplementation(function (name, each) {
      return batch.call(
        this,
        name,
        name === 'VIDIOC_ENUM_FMT' ? each.map((argument) => ({ ...argument, index: 0 })) : each,
      );
    });
    expect(await camera.device.formats()).toEqual(['YUYV']);
  });

  test('another format granted in silence is an error that lists those on offer', async () => {
    alterReplies({
      VIDIOC_ENUM_FMT: (entry) =>
        entry.index === 1 && (entry.pixelformat = Buffer.from('H264').readUInt32LE()),
    });
    await expect(open({ format: 'h264' })).rejects.toThrow(
      /the driver gave YUYV for H264; it offers YUYV, H264/,
    );
  });
});

describe('snps_hdmirx: G_FMT gives the format of the signal, and only S_FMT applies it', () => {
  const device = () => nodes.multiCapture;
  const code = (fourcc) => Buffer.from(fourcc).readUInt32LE();
  const [SELECTED_TIMINGS, VGA, P480_WIDE] = [4, 0, 2];
  const source = {};
  const setTimings = (timings) =>
    v4l2ctl(device(), '-c', `dv_timings_signal_mode=${SELECTED_TIMINGS},dv_timings=${timings}`);

  beforeEach(async () => {
    await v4l2ctl(device(), '-i', '3');
    await setTimings(VGA);
    await v4l2ctl(device(), '--set-dv-bt-timings', 'query');
    await v4l2ctl(device(), '-v', 'pixelformat=BGR3');
    source.fourcc = 'NV16';
    const { batch } = Handle.prototype;
    jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
      const replies = await batch.call(this, name, each);
      const [reply] = replies;
      if (name === 'VIDIOC_QUERYCAP') reply.driver = 'snps_hdmirx';
      if (name === 'VIDIOC_ENUM_FMT')
        return [{ ...reply, pixelformat: code(source.fourcc) }, { errno: EINVAL }];
      if (name === 'VIDIOC_G_FMT' && reply.pixelformat !== code(source.fourcc)) {
        const { width, height } = reply;
        const sizeimage = width * height * { NV16: 2, NV12: 1.5 }[source.fourcc];
        reply.pixelformat = code(source.fourcc);
        reply.planes = [{ bytesperline: width, sizeimage }];
      }
      return replies;
    });
  });
  afterAll(() => v4l2ctl(device(), '-i', '0'));

  const applied = async () => /Pixel Format *: '(.{4})'/.exec(await v4l2ctl(device(), '-V'))[1];

  test.each([undefined, 'nv16', 'auto'])(
    'it is set before a stream, with format %s',
    async (format) => {
      const camera = await keep(openCamera({ device: device(), format }));
      const { value: frame } = await camera.frames().next();
      expect([frame.fourcc, await applied()]).toEqual(['NV16', 'NV16']);
    },
  );

  test('it is set again when the source changes under a loop', async () => {
    const frames = (await keep(openCamera({ device: device() }))).frames();
    await frames.next();
    source.fourcc = 'NV12';
    await setTimings(P480_WIDE);
    while ((await frames.next()).value.fourcc !== 'NV12');
    expect(await applied()).toBe('NV12');
  });

  test('a second camera opens while the first streams', async () => {
    await (await keep(openCamera({ device: device() }))).frames().next();
    expect((await keep(openCamera({ device: device() }))).format.fourcc).toBe('NV16');
  });

  test("a device's setFormat sets it", async () => {
    await (await keep(openDevice(device()))).setFormat({ format: 'nv16' });
    expect(await applied()).toBe('NV16');
  });
});

describe('time', () => {
  test.each([
    ['zero', (buffer) => (buffer.timestamp = 0)],
    ['frozen', (buffer) => (buffer.timestamp = 12345)],
    ['going back', (buffer, count) => (buffer.timestamp -= count * 100_000)],
    ['on the wall clock', (buffer) => (buffer.timestamp += 1.7e15)],
  ])('timestamps that are %s become increasing ones on the monotonic clock', async (_, alter) => {
    const stated = [];
    alterBuffers((buffer, count) => stated.push((alter(buffer, count), buffer.timestamp)));
    const camera = await open();
    const before = microseconds();
    const frames = await take(camera.frames(), 10);
    expect(
      increases([before, ...frames.map((frame) => frame.timestamp), microseconds() + 1.2e6]),
    ).toBe(true);
    expect(frames.map((frame) => frame.driverTimestamp)).toEqual(stated.slice(0, 10));
  });

  test.each([
    ['frozen', () => 7],
    ['wrapping at 16 bits', (sequence) => (sequence + 65530) % 65536],
  ])('with a sequence that is %s, drops are counted all the same', async (_, alter) => {
    // The drops are made up: a slow guest loses every other frame, which looks like a slow camera.
    const dropsBefore = new Map([
      [4, 1],
      [9, 3],
      [10, 1],
      [15, 2],
    ]);
    let [start, sequence] = [undefined, -1];
    alterBuffers((buffer, count) => {
      // Early enough that no frame is stamped ahead of its arrival.
      start ??= buffer.timestamp - 200_000;
      sequence += 1 + (dropsBefore.get(count) ?? 0);
      buffer.timestamp = Math.round(start + (sequence * 1e6) / 60);
      buffer.sequence = alter(sequence);
    });
    const camera = await open();
    const frames = await take(camera.frames(), 20);
    const expected = frames.map((_frame, count) => dropsBefore.get(count) ?? 0);
    expect([frames.map((frame) => frame.dropped), camera.stats.dropped]).toEqual([expected, 7]);
  });

  test('a snapshot beside a loop waits out the old frames when timestamps tell nothing', async () => {
    const sequences = alterBuffers((buffer) => (buffer.timestamp = 0));
    const camera = await open();
    await camera.frames().next();
    const { length } = sequences;
    const { driverSequence } = await camera.snapshot();
    expect(sequences.indexOf(driverSequence)).toBeGreaterThanOrEqual(length + 4);
  });
});

describe('controls', () => {
  const CONTRAST = 0x00980901;
  const names = async () => (await (await open()).controls.list()).map(({ name }) => name);

  test.each([
    ['fails', (reply) => reply.id === CONTRAST && (reply.errno = EIO)],
    ['leads back to the first', (reply) => reply.id === CONTRAST && (reply.id = CONTRAST - 1)],
  ])('the list steps past one that %s', async (_, alter) => {
    const all = await names();
    alterReplies({ VIDIOC_QUERY_EXT_CTRL: alter });
    expect(await names()).toEqual(all.filter((name) => name !== 'contrast'));
  });

  test('the list ends though the driver gives the same control for ever', async () => {
    const brightness = {
      errno: 0,
      id: CONTRAST - 1,
      type: 1,
      name: 'Brightness',
      dims: [],
      flags: 0,
    };
    alterReplies({ VIDIOC_QUERY_EXT_CTRL: (reply) => Object.assign(reply, brightness) });
    expect(await names()).toEqual(['brightness']);
  });
});

test('frame sync events give the number of the frame', async () => {
  // A real control event wakes the poller, and is then made out to be the other kind.
  const [CONTROL, FRAME_SYNC] = [3, 4];
  alterReplies({
    VIDIOC_SUBSCRIBE_EVENT: (reply) => reply.type === FRAME_SYNC && (reply.errno = 0),
    VIDIOC_DQEVENT: (event) =>
      event.type === CONTROL &&
      Object.assign(event, { type: FRAME_SYNC, id: 0, frame_sequence: 41 }),
  });
  const camera = await open();
  const events = camera.events({ types: ['frame-sync', 'control'] });
  await camera.controls.set({ hue: 3 });
  expect((await events.next()).value).toEqual({
    type: 'frame-sync',
    sequence: 41,
    timestamp: expect.any(Number),
  });
});
