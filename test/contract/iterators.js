// Every iterator of a camera, virtual or real, keeps the same promises.
const { setTimeout: delay } = require('node:timers/promises');
const { take } = require('../support/cameras');
const { block, iteratorContract } = require('../support/iterators');

module.exports = function iteratorsContract({ open, brightness }) {
  describe.each([
    {},
    { latest: true },
    { zeroCopy: true },
    { latest: true, zeroCopy: true },
    { convert: 'grey' },
  ])('frames(%j)', (options) =>
    iteratorContract(async (signal) => ({
      iterator: (await open({ fps: 60 })).frames({ ...options, signal }),
    })),
  );

  describe('stream()', () =>
    iteratorContract(async (signal) => ({
      iterator: (await open({ fps: 60 })).stream({ signal })[Symbol.asyncIterator](),
    })));

  describe('events()', () =>
    iteratorContract(async (signal) => {
      const camera = await open();
      const supply = async (count) => {
        // The kernel merges changes that nobody has fetched, so each is seen by another reader first.
        const witness = camera.events({ types: ['control'] });
        for (let left = count; left > 0; left--) {
          await camera.controls.set({ brightness: brightness.usual + left * brightness.step });
          await witness.next();
        }
        await witness.return();
      };
      await camera.controls.set({ brightness: brightness.usual });
      return { iterator: camera.events({ signal, types: ['control'] }), supply };
    }));

  test('calls of next() that are abandoned do not use up the buffers that are lent', async () => {
    const frames = (await open({ fps: 60 })).frames({ zeroCopy: true });
    const results = await Promise.all(Array.from({ length: 10 }, () => frames.next()));
    expect(results.map(({ value }) => value.borrowed)).toEqual([...Array(9).fill(false), true]);
    expect(await take(frames, 6)).toHaveLength(6);
  });

  test('two slow loops with latest do not feed each other past the event loop', async () => {
    const camera = await open({ fps: 60 });
    const controller = new AbortController();
    let frames = 0;
    const loop = async () => {
      for await (const frame of camera.frames({ latest: true, signal: controller.signal })) {
        if (++frames === 4) void delay(1).then(() => controller.abort());
        if (frames > 10) return frame.sequence;
        block(60);
      }
    };
    const endings = await Promise.allSettled([loop(), loop()]);
    expect(endings.map(({ reason }) => reason?.name)).toEqual(['AbortError', 'AbortError']);
  });
};
