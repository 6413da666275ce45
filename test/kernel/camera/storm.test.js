const { join } = require('node:path');
const { run } = require('../../support/cameras');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const nodes = useVivid();

test.each([
  ['on the loop', []],
  ['with a thread for the device', ['--require', require.resolve('../../support/as-usb')]],
])('a storm of overlapping calls %s settles, and leaves a camera that works', async (_, flags) => {
  await v4l2ctl(nodes.capture, '-v', 'width=320,height=180,pixelformat=YUYV', '-p', '60');
  const storm = [
    ...flags,
    '--expose-gc',
    join(__dirname, '../../support/storm.js'),
    nodes.capture,
    '20261',
    '160',
  ];
  const { stdout, stderr } = await run(process.execPath, storm, { timeout: 580_000 });
  const outcomes = JSON.parse(stdout);
  expect(stderr).toBe('');
  for (const name of ['frames', 'snapshot', 'dawdle', 'configure', 'controls', 'close', 'worker']) {
    expect([name, outcomes[name].ok > 0]).toEqual([name, true]);
  }
  expect(outcomes.abandon.ABORT_ERR).toBeGreaterThan(0);
  expect(outcomes.frames.ABORT_ERR).toBeGreaterThan(0);
});
