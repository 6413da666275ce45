// A webcam that is slow to answer. From Linux 6.17, uvcvideo locks the queue meanwhile.
const { readFileSync } = require('node:fs');
const { release } = require('node:os');
const { setTimeout: delay } = require('node:timers/promises');
const { openCamera } = require('videobuf');
const { addon } = require('../../../dist/native/addon');
const { closeAfterEach, inChild, scratchFolder, take } = require('../../support/cameras');
const { v4l2ctl, webcamsForEach } = require('../../support/plugged');
const { waitFor } = require('../../support/wait-for');
const { frameIndex, offer } = require('../../support/webcams');

const MODEL = { formats: [offer('YUYV', '64x48 30')] };
/** Until a script has another delay. */
const HELD = { controlDelay: 60_000 };

const [major, minor] = release().split('.').map(Number);
const locksQueue = major > 6 || (major === 6 && minor >= 17);

const plugIn = webcamsForEach();
const keep = closeAfterEach();
const scratch = scratchFolder();
const open = (device) => keep(openCamera({ device }));
const indexes = (frames) => frames.map(({ data }) => frameIndex(data));
const held = (webcam) => waitFor('the write', async () => (await webcam.state()).writing);
const sentCount = async (webcam) => (await webcam.sent()).length;

/** The next frames of a loop, which goes on. */
async function next(frames, count) {
  const taken = [];
  while (taken.length < count) taken.push((await frames.next()).value);
  return taken;
}

const WRITERS = [
  ['the camera itself', (camera) => (brightness) => camera.controls.set({ brightness })],
  [
    'another program',
    (camera) => (brightness) => v4l2ctl(camera.info.path, '-c', `brightness=${brightness}`),
  ],
];

describe.each(WRITERS)('while a write by %s is held', (_, writerFor) => {
  test('timers go on, and all frames that the kernel does not hold up', async () => {
    const [{ webcam, video }, beside] = [await plugIn(MODEL), await plugIn(MODEL)];
    // They send frames only when told to, which leaves the guest's processor to the test.
    for (const each of [webcam, beside.webcam]) await each.script({ frames: 1 });
    const [camera, other] = [await open(video), await open(beside.video)];
    const [frames, otherFrames] = [camera, other].map((each) => each.frames({ timeout: Infinity }));
    await Promise.all([frames.next(), otherFrames.next()]);
    const reading = take(frames, Infinity);
    const watching = take(camera.events({ types: ['control'] }), Infinity);

    // The driver gives up on a write in the end. A blocked loop always sees that first, and a
    // loop on a starved machine may.
    let wentOn = false;
    for (let round = 1; round <= 5 && !wentOn; round++) {
      await webcam.script({ ...HELD, frames: round });
      let over = false;
      const writing = Promise.allSettled([writerFor(camera)(round)]).then(() => (over = true));
      await waitFor('the write', async () => over || (await webcam.state()).writing);
      // A frame that is ready is what would bring the loop to the lock.
      await webcam.script({ ...HELD, frames: round + 1 });
      await waitFor('that frame', async () => (await sentCount(webcam)) > round);
      await beside.webcam.script({ frames: 1 + 2 * round });
      await Promise.all([delay(1), next(otherFrames, 2)]);
      if (!locksQueue) await waitFor('its own frame', () => camera.stats.delivered > round);
      wentOn = (await webcam.state()).writing;
      await webcam.script({ frames: round + 1 });
      await writing;
    }
    await camera.close();
    await Promise.all([reading, watching]);
    expect(wentOn).toBe(true);
  });

  test('every buffer is filled, and its frame comes afterwards', async () => {
    const { webcam, video } = await plugIn(MODEL);
    await webcam.script({ frames: 3 });
    const camera = await open(video);
    const frames = camera.frames({ buffers: 4, timeout: Infinity });
    await next(frames, 3);
    await webcam.script({ ...HELD, frames: 3 });
    const writing = Promise.allSettled([writerFor(camera)(9)]);
    await held(webcam);
    await webcam.script({ ...HELD, frames: 7 });
    await waitFor('four more frames', async () => (await sentCount(webcam)) === 7);
    await webcam.script({});
    await writing;
    expect(indexes(await next(frames, 4))).toEqual([3, 4, 5, 6]);
  });
});

test('between two slow writes, the driver gets all its buffers back', async () => {
  const { webcam, video } = await plugIn(MODEL);
  await webcam.script({ frames: 1 });
  const camera = await open(video);
  const frames = camera.frames({ buffers: 4, timeout: Infinity });
  await frames.next();
  const reading = next(frames, 8);
  await webcam.script({ ...HELD, frames: 1 });
  const writes = Promise.allSettled(
    [1, 2].map((brightness) => camera.controls.set({ brightness })),
  );
  for (const [count, controlDelay, nextDelay] of [
    [5, HELD.controlDelay, 50_000],
    [9, 50_000, undefined],
  ]) {
    await held(webcam);
    await webcam.script({ controlDelay, frames: count });
    await waitFor('four more frames', async () => (await sentCount(webcam)) === count);
    await webcam.script(nextDelay && { controlDelay: nextDelay, frames: count });
  }
  await writes;
  expect(indexes(await reading)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
});

if (process.env.VIDEOBUF_LAB === 'newest') {
  test("the lab's newest kernel is one that locks the queue", () => {
    expect([release(), locksQueue]).toEqual([release(), true]);
  });
}

if (locksQueue) {
  test.each([
    [
      'with a shorter time-out than the write gets the first',
      { timeout: 1 },
      (index) => index === 1,
    ],
    ['with latest gets none but the last', { latest: true }, (index) => index >= 4],
  ])('a loop %s of the frames that a write held back', async (_, options, isRight) => {
    const { webcam, video } = await plugIn(MODEL);
    await webcam.script({ frames: 1 });
    const camera = await open(video);
    await camera.frames({ timeout: Infinity }).next();
    await webcam.script({ ...HELD, frames: 1 });
    const writing = Promise.allSettled([camera.controls.set({ brightness: 1 })]);
    await held(webcam);
    await webcam.script({ ...HELD, frames: 5 });
    await waitFor('four more frames', async () => (await sentCount(webcam)) === 5);
    const first = camera.frames(options).next();
    // Long enough for a time-out to have been explained and reported.
    await Promise.race([first, delay(500)]);
    await webcam.script({});
    await writing;
    const index = frameIndex((await first).value.data);
    expect([index, isRight(index)]).toEqual([index, true]);
  });

  test('loops that time out during a write leave the thread pool to others', async () => {
    const { webcam, video } = await plugIn(MODEL);
    await webcam.script({ frames: 1 });
    const camera = await open(video);
    await camera.frames({ timeout: Infinity }).next();
    const settle = jest.spyOn(addon(), 'settle');
    await webcam.script({ ...HELD, frames: 1 });
    const writing = Promise.allSettled([camera.controls.set({ brightness: 1 })]);
    await held(webcam);
    await webcam.script({ ...HELD, frames: 2 });
    await waitFor('one more frame', async () => (await sentCount(webcam)) === 2);
    settle.mockClear();
    const loops = Promise.allSettled([1, 2, 3, 4].map(() => camera.frames({ timeout: 1 }).next()));
    await waitFor('the timeouts', () => settle.mock.calls.length > 0);
    const waits = settle.mock.calls.length;
    settle.mockRestore();
    await webcam.script({});
    await Promise.all([writing, loops]);
    expect(waits).toBe(1);
  });
}

test('a slow write takes effect once the camera answers', async () => {
  const { webcam, video } = await plugIn(MODEL);
  await webcam.script({ controlDelay: 50 });
  await (await open(video)).controls.set({ brightness: 7 });
  expect(await webcam.state()).toMatchObject({ writing: false, controls: { brightness: 7 } });
});

test('a camera that is unplugged during a write fails the write and its loop', async () => {
  const { webcam, video } = await plugIn(MODEL);
  await webcam.script({ frames: 1 });
  const camera = await open(video);
  const frames = camera.frames({ timeout: Infinity });
  await frames.next();
  await webcam.script({ ...HELD, frames: 1 });
  const outcomes = Promise.allSettled([
    camera.controls.set({ brightness: 1 }),
    take(frames, Infinity),
  ]);
  await held(webcam);
  await webcam.unplug();
  await webcam.script({});
  const [write, loop] = await outcomes;
  expect([write.status, loop.reason?.code]).toEqual(['rejected', 'ENODEV']);
});

test("the event loop's thread makes no call that may meet a lock, and keeps the rest", async () => {
  const { webcam, video } = await plugIn(MODEL);
  await webcam.script({ fps: 5 });
  const use = async ({ openCamera }, device) => {
    const camera = await openCamera({ device });
    const events = camera.events({ types: ['control'] });
    for (const memory of ['mmap', 'userptr']) {
      for await (const frame of camera.frames({ memory, zeroCopy: true, timeout: Infinity })) {
        await camera.controls.set({ brightness: frame.sequence + 1 });
        if (camera.stats.delivered % 2 === 0) break;
      }
    }
    await events.next();
    const queue = await camera.device.queue();
    await queue.requestBuffers(2);
    queue.exportBuffer(0, 0).close();
    await camera.close();
    return process.pid;
  };
  const calls = 'trace=ioctl,poll,ppoll,epoll_ctl,close,dup3';
  const wrapper = ['strace', '-f', '--seccomp-bpf', '-y', '-o', scratch('trace'), '-e', calls];
  const pid = await inChild(use, video, { wrapper });
  const lines = readFileSync(scratch('trace'), 'utf8').split('\n');
  const onWebcam = lines.filter((line) => line.includes(`<${video}`));
  const onLoop = onWebcam.filter((line) => parseInt(line) === pid);
  expect((locksQueue ? onWebcam : onLoop).join('\n')).toMatch(/VIDIOC_DQBUF/);
  expect(onLoop.filter((line) => locksQueue || line.includes('POLLPRI'))).toEqual([]);
});
