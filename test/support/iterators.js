// The promises that every iterator makes, whatever it gives.
const { getEventListeners } = require('node:events');
const { setImmediate } = require('node:timers/promises');
const { failureOf } = require('./cameras');

const block = (milliseconds) =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

/** Whether a timer that is due gets to run between each two items, when the loop is slow. */
async function timersRunBetween(iterator, count, pause = 5) {
  const ran = [];
  await iterator.next();
  while (ran.length < count) {
    let fired = false;
    const timer = setTimeout(() => (fired = true), 1);
    block(pause);
    expect((await iterator.next()).done).toBe(false);
    ran.push(fired);
    clearTimeout(timer);
  }
  await iterator.return();
  return ran;
}

/** Calls `next` and gives up on it, as a race against a short timer does. */
async function abandon(iterator, times = 10) {
  for (let left = times; left > 0; left--)
    await Promise.race([iterator.next().catch(() => {}), setImmediate()]);
}

/**
 * `make(signal)` gives `{ iterator, supply }`. After `supply(count)`, that many items are ready or
 * come by themselves; without it, the iterator ends up waiting or goes on for ever.
 */
function iteratorContract(make) {
  const start = async () => {
    const controller = new AbortController();
    const listeners = () => getEventListeners(controller.signal, 'abort').length;
    return { controller, listeners, ...(await make(controller.signal)) };
  };

  test('lets the event loop turn between items', async () => {
    const { iterator, supply } = await start();
    await supply?.(7);
    expect(await timersRunBetween(iterator, 6, 80)).toEqual(Array(6).fill(true));
  });

  test('gives a failure that an abandoned call met to the later ones too', async () => {
    const { iterator, controller, listeners } = await start();
    await abandon(iterator);
    // Nobody ever looks at this one, and that must not end the process.
    void iterator.next();
    controller.abort();
    const drain = async () => {
      while (!(await iterator.next()).done);
    };
    expect([(await failureOf(drain())).name, (await failureOf(drain())).name]).toEqual([
      'AbortError',
      'AbortError',
    ]);
    await iterator.return();
    expect([await iterator.next(), listeners()]).toEqual([{ done: true, value: undefined }, 0]);
  });

  test('behind yield*, ends with the error that is thrown into the generator', async () => {
    const { iterator, supply, listeners } = await start();
    await supply?.(2);
    const generator = (async function* () {
      yield* iterator;
    })();
    await generator.next();
    await expect(generator.throw(new Error('the sink failed'))).rejects.toThrow('the sink failed');
    expect([(await iterator.next()).done, listeners()]).toEqual([true, 0]);
  });

  test('is disposed of past abandoned calls, and leaves no listener', async () => {
    const { iterator, listeners } = await start();
    await abandon(iterator);
    const pending = iterator.next();
    await iterator[Symbol.asyncDispose]();
    await pending;
    expect([(await iterator.next()).done, listeners()]).toEqual([true, 0]);
  });
}

module.exports = { abandon, block, iteratorContract, timersRunBetween };
