// A user's test may have stopped the clock, before or after it loaded the library.
const { run, ROOT } = require('../../support/cameras');

/** All that waits on a timer or reads the clock. It runs in other processes too. */
async function useTimers({ openCamera, openOutput }, { VirtualCamera }) {
  const device = new VirtualCamera({ width: 16, height: 16 });
  const stalled = await openCamera({ device });
  device.stall();
  const { code } = await stalled.snapshot({ timeout: 100 }).catch((error) => error);

  const camera = await openCamera({ device: 'virtual', width: 320, height: 180 });
  const output = await openOutput({ device: 'virtual', width: 320, height: 180, fps: 60 });
  const times = [];
  for await (const frame of camera.frames({ latest: true })) {
    await output.write(frame);
    if (times.push(frame.timestamp) === 3) break;
  }
  const events = camera.events();
  await camera.controls.set({ brightness: 1 });
  const { value: event } = await events.next();

  const stepped = new VirtualCamera({ clock: 'manual', width: 16, height: 16 });
  const snapshot = (await openCamera({ device: stepped })).snapshot();
  await stepped.step();
  await Promise.all([snapshot, stalled.close(), camera.close(), output.close()]);
  return [code, times[2] > times[0], event.name];
}

const EXPECTED = ['ETIMEDOUT', true, 'brightness'];

afterEach(() => jest.useRealTimers());

test.each(['before', 'after'])("Jest's, set %s loading", async (when) => {
  jest.resetModules();
  if (when === 'before') jest.useFakeTimers();
  const modules = [require('videobuf'), require('videobuf/testing')];
  jest.useFakeTimers();
  expect(await useTimers(...modules)).toEqual(EXPECTED);
});

// Vitest installs these on the real global object, where they replace node:timers too.
const VITEST =
  "require('@sinonjs/fake-timers').install({ toNotFake: ['nextTick', 'queueMicrotask'] });";
const NODE_TEST = "require('node:test').mock.timers.enable();";

test.each([
  ["Vitest's, set before loading", VITEST, ''],
  ["Vitest's, set after loading", '', VITEST],
  ["node:test's, set after loading", '', NODE_TEST],
])('%s', async (_, before, after) => {
  const script = `${before} const modules = [require('videobuf'), require('videobuf/testing')]; ${after}
    (${useTimers})(...modules).then((result) => console.log(JSON.stringify(result)));`;
  const { stdout } = await run(process.execPath, ['-e', script], { cwd: ROOT });
  expect(stdout).toContain(JSON.stringify(EXPECTED));
});
