// The timer that looks for a hang, in a program that keeps the event loop busy.
const { existsSync } = require('node:fs');
const { setImmediate } = require('node:timers/promises');
const { Helper } = require('../../../dist/libcamera/helper');
const { closeAfterEach } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { block } = require('../../support/iterators');
const { useHelperScript } = require('../../support/libcamera');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const setHelper = useHelperScript();
const newFolder = scratchFolders();
const FRAME = '{"status":"success"}';
const MORE_THAN_A_TICK = 1010;

/** A helper whose messages have all come, and are unread. */
function helperThatSent(...messages) {
  const sent = `${newFolder()}/sent`;
  const lines = messages.map((message) => `printf '${message}' >&0`);
  setHelper([...lines, `touch '${sent}'`, 'exec sleep 600'].join('\n'));
  const helper = new Helper();
  void keep(helper);
  while (!existsSync(sent)) block(5);
  return helper;
}

test('it hands out no frame ahead of the timers that are due', async () => {
  // Timers come next in the loop, before I/O.
  await setImmediate();
  const order = [];
  helperThatSent(FRAME).watchStream(() => order.push('frame'));
  setTimeout(() => order.push('timer'), MORE_THAN_A_TICK);
  block(MORE_THAN_A_TICK + 10);
  await waitFor('both', () => order.length === 2);
  expect(order).toEqual(['timer', 'frame']);
});

test('an answer that is behind more frames than its deadline has ticks is no hang', async () => {
  const helper = helperThatSent(...Array(9).fill(FRAME), '{"result":null}');
  let frames = 0;
  helper.watchStream(() => void (++frames <= 7 && block(MORE_THAN_A_TICK)));
  expect([await helper.call('ping'), frames]).toEqual([null, 9]);
});
