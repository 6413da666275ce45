// A timeout that passes while the driver is busy, as uvcvideo is during a slow control write.
const { VirtualPort } = require('../../../dist/virtual/virtual-port');
const { closeAfterEach, failureOf } = require('../../support/cameras');
const { steppedCamera } = require('../../support/stepped-camera');

const keep = closeAfterEach();
afterEach(() => delete VirtualPort.prototype.catchUp);

/** A loop that gets no frame by itself. `catchUp` plays the driver each time that its timeout passes. */
async function starvedLoop(catchUp) {
  const { camera, device } = await keep(steppedCamera());
  const calls = (VirtualPort.prototype.catchUp = jest.fn(() => catchUp(calls.length, device))).mock
    .calls;
  return { first: camera.frames({ timeout: 1 }).next(), calls };
}

test('a loop waits for the frame after a busy driver, which had none to hold back', async () => {
  const { first } = await starvedLoop(async (call, device) => {
    if (call === 2) await device.step();
    return call === 1;
  });
  expect((await first).value.sequence).toBe(0);
});

test.each([
  ['is not busy', false, 1],
  ['is always busy', true, 2],
])('a loop times out on a silent camera whose driver %s', async (_, busy, expiries) => {
  const { first, calls } = await starvedLoop(async () => busy);
  expect(await failureOf(first)).toMatchObject({ code: 'ETIMEDOUT' });
  expect(calls).toHaveLength(expiries);
});
