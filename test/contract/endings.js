// Every way that a loop ends, for virtual and real cameras alike.
const { V4l2Error } = require('videobuf');
const { failureOf, pendingNext, take } = require('../support/cameras');

module.exports = function endingsContract({ open, width, hasModes }) {
  /** A second camera could not stream if the first still had the device. */
  async function expectFree() {
    const second = await open({ fps: 60 });
    expect(await take(second.frames(), 1)).toHaveLength(1);
    await second.close();
  }

  const endings = {
    async break(camera) {
      expect(await take(camera.frames({ zeroCopy: true }), 2)).toHaveLength(2);
    },
    async 'a throw in the loop'(camera) {
      const loop = async () => {
        for await (const frame of camera.frames()) throw new Error(`frame of ${frame.width}`);
      };
      await expect(loop()).rejects.toThrow(`frame of ${width}`);
    },
    async abort(camera) {
      const controller = new AbortController();
      const { next } = await pendingNext(camera.frames({ signal: controller.signal }));
      controller.abort('enough');
      await expect(next).rejects.toMatchObject({
        name: 'AbortError',
        code: 'ABORT_ERR',
        cause: 'enough',
      });
    },
    async 'a signal that is aborted already'(camera) {
      await expect(camera.frames({ signal: AbortSignal.abort() }).next()).rejects.toMatchObject({
        name: 'AbortError',
      });
      await expect(camera.snapshot({ signal: AbortSignal.abort() })).rejects.toMatchObject({
        name: 'AbortError',
      });
    },
    async 'a time-out'(camera) {
      // It is shorter than a frame, also where the rate cannot be lowered.
      const timeout = hasModes ? 120 : 1;
      const error = await failureOf(take(camera.frames({ timeout }), Infinity));

      expect(error).toBeInstanceOf(V4l2Error);
      expect(error).toMatchObject({
        code: 'ETIMEDOUT',
        errno: -110,
        message: expect.stringContaining(`within ${timeout} ms`),
      });
    },
    async 'return() during a pending next()'(camera) {
      const frames = camera.frames();
      const { next } = await pendingNext(frames);
      await frames.return();
      expect(await next).toEqual({ done: true, value: undefined });
    },
  };

  test.each(Object.keys(endings))('%s frees the device, and frames() works again', async (name) => {
    const camera = await open({ fps: 5 });
    await endings[name](camera);
    await expectFree();
    await camera.configure({ fps: 60 });
    expect(await take(camera.frames(), 3)).toHaveLength(3);
  });

  test('close() ends a pending next(), frees the device, and is safe twice', async () => {
    const camera = await open({ fps: 5 });
    const { next } = await pendingNext(camera.frames({ zeroCopy: true }));
    const snapshot = failureOf(camera.snapshot());
    await Promise.all([camera.close(), camera[Symbol.asyncDispose]()]);
    expect([(await next).done, (await snapshot).code]).toEqual([true, 'EBADF']);
    await expectFree();
    for (const use of [
      () => camera.frames().next(),
      () => camera.modes(),
      () => camera.configure({ fps: 30 }),
      () => camera.controls.list(),
    ]) {
      await expect(use()).rejects.toMatchObject({
        code: 'EBADF',
        message: expect.stringContaining('closed'),
      });
    }
  });

  test('close() during the start ends the loop and frees the device', async () => {
    const camera = await open();
    const next = camera.frames().next();
    await camera.close();
    expect((await next).done).toBe(true);
    await expectFree();
  });

  test('a second streamer gets EBUSY, and works once the first is done', async () => {
    const [first, second] = [await open(), await open()];
    const frames = first.frames();
    await frames.next();
    await expect(second.frames().next()).rejects.toMatchObject({
      code: 'EBUSY',
      message: expect.stringContaining('open twice'),
    });
    expect((await frames.next()).done).toBe(false);
    await frames.return();
    expect(await take(second.frames(), 1)).toHaveLength(1);
  });
};
