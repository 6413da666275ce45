// A real device's queues: what a buffer says, the kinds other than video, requests, and closing.
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { allocateUserMemory } = require('videobuf');
const { findVivid, injectVividFault } = require('videobuf/testing');
const { BufferFlag: F, Request } = require('videobuf/vb2');
const { deviceHandles, firstBuffer, payloadOf, useDevices } = require('../../support/devices');
const { codeOf } = require('../../support/vb2');
const { referenceFrame, useVivid, v4l2ctl } = require('../../support/vivid');

const SMALL = { format: 'YUYV', width: 320, height: 180, fps: 60 };
const [WEBCAM, S_VIDEO] = [0, 2];

const nodes = useVivid();
const { keep, open } = useDevices();

async function ready(path, format, type) {
  const opened = await open(path, format, type);
  await opened.queue.requestBuffers(3);
  return opened;
}

describe('a buffer', () => {
  test('has the data offsets that v4l2-ctl skips', async () => {
    const { queue } = await open(nodes.multiCapture, { ...SMALL, format: 'NM16' });
    const expected = await referenceFrame(nodes.multiCapture, join(tmpdir(), 'bars.nm16'));
    await queue.requestBuffers(2);
    const buffer = await firstBuffer(queue);
    expect(buffer.planes.map(({ dataOffset }) => dataOffset)).toEqual([128, 0]);
    expect(payloadOf(buffer).equals(expected)).toBe(true);
  });

  test('takes its offsets, frame type and timecode to an output and back', async () => {
    const { queue } = await ready(nodes.multiOutput, { ...SMALL, format: 'NM16', fps: undefined });
    const timecode = {
      type: 2,
      flags: 1,
      frames: 3,
      seconds: 4,
      minutes: 5,
      hours: 6,
      userBits: [7, 8, 9, 10],
    };
    const input = { planes: [{ dataOffset: 128 }, {}], flags: F.KEYFRAME, timecode };
    expect(await firstBuffer(queue, () => input)).toMatchObject({
      ...input,
      clockFlags: F.TIMESTAMP_MONOTONIC,
    });
  });

  test('says when the driver failed to fill it', async () => {
    const { queue } = await ready(nodes.capture, SMALL);
    await injectVividFault(nodes.capture, 'buffer-error');
    expect([(await firstBuffer(queue)).failed, (await queue.dequeueBuffer()).failed]).toEqual([
      true,
      false,
    ]);
  });
});

describe('from an analogue input', () => {
  beforeAll(() => v4l2ctl(nodes.capture, `--set-input=${S_VIDEO}`));
  afterAll(() => v4l2ctl(nodes.capture, `--set-input=${WEBCAM}`));

  test('a buffer has its field and the timecode of its sequence number', async () => {
    const { queue } = await ready(nodes.capture, { width: 320, height: 144, field: 'alternate' });
    for (const buffer of [await firstBuffer(queue), await queue.dequeueBuffer()]) {
      expect(['top', 'bottom']).toContain(buffer.field);
      // PAL: type 2 is 25 frames a second.
      expect(buffer.timecode).toMatchObject({ type: 2, frames: buffer.sequence % 25 });
      expect(queue.queryBuffer(buffer.index).flags & F.TIMECODE).toBe(F.TIMECODE);
    }
  });

  test('raw VBI gives the samples of its lines', async () => {
    const path = await findVivid('vbi-capture');
    const { queue } = await ready(path, undefined, 'vbi-capture');
    const stated = await v4l2ctl(path, '--get-fmt-vbi');
    const [samples, first, second] = [
      ...stated.matchAll(/(?:per Line|Count \w+ Field)\s*: (\d+)/g),
    ].map((match) => Number(match[1]));
    const payload = payloadOf(await firstBuffer(queue));
    expect(payload).toHaveLength(samples * (first + second));
    expect(new Set(payload).size).toBeGreaterThan(1);
  });

  test('sliced VBI gives decoded lines', async () => {
    const { queue } = await ready(await findVivid('vbi-capture'), {}, 'sliced-vbi-capture');
    const payload = payloadOf(await firstBuffer(queue));
    const WSS_625 = 0x4000;
    // Each v4l2_sliced_vbi_data has 64 bytes, and starts with its service.
    const services = Array.from({ length: payload.length / 64 }, (_, line) =>
      payload.readUInt32LE(line * 64),
    );
    expect(services).toContain(WSS_625);
  });
});

describe('the other kinds of queue', () => {
  test('metadata capture gives UVC headers', async () => {
    const before = process.hrtime.bigint();
    const { queue, format } = await ready(await findVivid('meta-capture'));
    const payload = payloadOf(await firstBuffer(queue));
    expect([queue.type, format.fourcc, payload.length]).toEqual([
      'meta-capture',
      'UVCH',
      format.bufferSizes[0],
    ]);
    // It starts with the monotonic clock in nanoseconds.
    const time = payload.readBigUInt64LE();
    expect([before < time, time < process.hrtime.bigint()]).toEqual([true, true]);
  });

  test("metadata output sets vivid's picture controls", async () => {
    const { queue } = await ready(await findVivid('meta-output', { instance: 1 }));
    const settings = new Uint16Array([77, 128, 128, 0]);
    for (const { planes } of queue.buffers) planes[0].data.set(new Uint8Array(settings.buffer));
    await firstBuffer(queue);
    expect(await v4l2ctl(nodes.multiCapture, '-C', 'brightness')).toBe('brightness: 77\n');
  });

  test.each([
    ['vbi-output', 'vbi-output', {}],
    ['vbi-output', 'sliced-vbi-output', {}],
    ['sdr', 'sdr-capture', undefined],
    ['touch', 'video-capture', undefined],
  ])('the %s node streams full buffers as %s', async (role, type, wishes) => {
    const { queue, format } = await ready(await findVivid(role), wishes, type);
    const buffer = await firstBuffer(queue);
    expect([buffer.failed, payloadOf(buffer).length]).toEqual([false, format.bufferSizes[0]]);
    expect(format.bufferSizes[0]).toBeGreaterThan(0);
  });
});

describe('a request', () => {
  async function bound() {
    const opened = await ready(nodes.capture, SMALL);
    const request = await opened.device.createRequest();
    opened.queue.queueBuffer(0, { request });
    return { ...opened, request };
  }

  test('changes exactly its own frame, and can be used again', async () => {
    const { device, queue } = await ready(nodes.capture, SMALL);
    const usual = await referenceOf(queue);
    const requests = [];
    while (requests.length < 3) requests.push(await device.createRequest());
    for (const values of [
      [undefined, 200, 128],
      [60, 128, undefined],
    ]) {
      for (const [index, request] of requests.entries()) {
        request.reinit();
        if (values[index]) await device.controls.set({ brightness: values[index] }, { request });
        queue.queueBuffer(index, { request });
      }
      expect(await device.controls.get('brightness')).toBe(128);
      for (const request of requests) request.queue();
      await queue.streamOn();
      for (const [index, request] of requests.entries()) {
        await request.completed();
        const buffer = queue.tryDequeueBuffer();
        const brightness = values[index] ?? 128;
        expect([buffer.index, payloadOf(buffer).equals(usual)]).toEqual([
          index,
          brightness === 128,
        ]);
        if (values[index])
          expect(await device.controls.get('brightness', { request })).toBe(brightness);
      }
    }
  });

  async function referenceOf(queue) {
    const payload = payloadOf(await firstBuffer(queue));
    await queue.streamOff();
    return payload;
  }

  test('does not mix with direct queueing until streamOff', async () => {
    const { queue, request } = await bound();
    expect(await codeOf(() => queue.queueBuffer(1))).toBe('EBUSY');
    await queue.streamOff();
    await firstBuffer(queue);
    expect(await codeOf(() => queue.queueBuffer(0, { request }))).toBe('EBUSY');
  });

  test('that the driver refuses can be queued again', async () => {
    const { queue, request } = await bound();
    await queue.streamOn();
    await injectVividFault(nodes.capture, 'request-validation');
    expect(() => request.queue()).toThrow(/^EINVAL.*MEDIA_REQUEST_IOC_QUEUE/);
    expect([request.state, queue.queryBuffer(0).state]).toEqual(['idle', 'in-request']);
    request.queue();
    await request.completed();
    expect(queue.tryDequeueBuffer()).toMatchObject({ index: 0, failed: false });
  });

  test('that is closed gives its buffer back, in the kernel too', async () => {
    const { device, queue, request } = await bound();
    request.close();
    const another = await device.createRequest();
    queue.queueBuffer(0, { request: another });
    another.queue();
    await queue.streamOn();
    expect((await queue.dequeueBuffer()).index).toBe(0);
  });

  test('takes USERPTR memory', async () => {
    const { device, queue, format } = await open(nodes.capture, SMALL);
    await queue.requestBuffers(2, { memory: 'userptr' });
    const memory = keep(allocateUserMemory(format.bufferSizes[0]));
    const request = await device.createRequest();
    queue.queueBuffer(0, { request, planes: [{ memory }] });
    request.queue();
    await queue.streamOn();
    await request.completed();
    expect(memory.data[0]).toBeGreaterThan(0);
  });

  test("must be the device's own", async () => {
    const { queue } = await ready(nodes.capture, SMALL);
    const foreign = await (await open(nodes.multiCapture)).device.createRequest();
    expect(() => queue.queueBuffer(0, { request: new Request() })).toThrow('createRequest()');
    expect(await codeOf(() => queue.queueBuffer(0, { request: foreign }))).toBe('EINVAL');
    expect((await firstBuffer(queue)).index).toBe(0);
  });
});

describe('closing the device settles the call, and leaves nothing, during', () => {
  const moments = {
    dequeueBuffer: async ({ queue }) => {
      await queue.streamOn();
      return [queue.dequeueBuffer(), 'EINVAL'];
    },
    completed: async ({ device, queue }) => {
      const request = await device.createRequest();
      queue.queueBuffer(0, { request });
      request.queue();
      return [request.completed(), 'ok'];
    },
    requestBuffers: ({ queue }) => [queue.requestBuffers(8), 'ok'],
    streamOn: ({ queue }) => [queue.streamOn(), 'ok'],
    createRequest: ({ device }) => [device.createRequest(), 'EBADF'],
  };

  test.each(Object.keys(moments))('%s', async (name) => {
    const opened = await ready(nodes.capture, SMALL);
    const [call, expected] = await moments[name](opened);
    const [code] = await Promise.all([codeOf(call), opened.device.close()]);
    expect([code, deviceHandles()]).toEqual([expected, []]);
    expect(await codeOf(opened.queue.requestBuffers(2))).toBe('EBADF');
  });

  test('an allocation that was asked for just after the close', async () => {
    const { device, queue } = await ready(nodes.capture, SMALL);
    const closing = device.close();
    await new Promise(setImmediate);
    const [code] = await Promise.all([codeOf(queue.requestBuffers(4)), closing]);
    expect([code, queue.buffers, deviceHandles()]).toEqual(['EBADF', [], []]);
  });
});
