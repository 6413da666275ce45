// Control types and flags that are newer than the lab's kernels. Where vivid has no rectangle of its
// own, one is added to its answers, with the same id, default and check.
const { openDevice } = require('videobuf');
const { setFromText, showChoices, showValue } = require('../../../dist/device/control-text');
const { Handle } = require('../../../dist/kernel/file/handle');
const { closeAfterEach, failureOf } = require('../../support/cameras');
const { useVivid } = require('../../support/vivid');

const [RECT, AREA] = [0x0098f911, 0x0098f90b];
const [NEXT, WHICH_DEFAULT, EINVAL, EIO] = [0xc0000000, 0x0f000000, -22, -5];
const [TYPE_RECT, HAS_PAYLOAD, HAS_WHICH_MIN_MAX] = [0x107, 0x100, 0x1000];
const nodes = useVivid();
const keep = closeAfterEach();
const rect = (...fields) => Buffer.from(Int32Array.of(...fields).buffer);
const DEFAULT = rect(200, 100, 300, 400);
const { batch } = Handle.prototype;

/** Gives what stands in for `Handle.batch` on a kernel that lacks the control. */
function withRect() {
  let value = DEFAULT;
  const description = {
    errno: 0,
    id: RECT,
    name: 'Rect',
    type: TYPE_RECT,
    elem_size: 16,
    dims: [],
    minimum: 0n,
    maximum: 0n,
    step: 0n,
    default_value: 0n,
    flags: HAS_PAYLOAD | HAS_WHICH_MIN_MAX,
  };
  return async function (name, each) {
    const [{ id, which, controls } = {}] = each;
    if (controls?.[0].id === RECT) {
      const { payload } = controls[0];
      if (name === 'VIDIOC_S_EXT_CTRLS') {
        if (!payload.readInt32LE(8) || !payload.readInt32LE(12)) return [{ errno: EINVAL }];
        value = Buffer.from(payload);
      }
      const answer = which === WHICH_DEFAULT ? DEFAULT : value;
      return [{ errno: 0, controls: [{ id: RECT, payload: answer }] }];
    }
    const replies = await batch.call(this, name, each);
    const passed = id & NEXT && (id & ~NEXT) < RECT && replies[0].id > RECT;
    return name === 'VIDIOC_QUERY_EXT_CTRL' && (id === RECT || passed) ? [description] : replies;
  };
}

let controls, driver;
/** `change(reply, name, argument)` may alter each reply from now on. */
const alter = (change) =>
  jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
    const replies = await driver.call(this, name, each);
    replies.forEach((reply, index) => change(reply, name, each[index]));
    return replies;
  });
const listed = async (id) => (await controls.list()).find((control) => control.id === id);

beforeEach(async () => {
  ({ controls } = await keep(openDevice(nodes.capture)));
  driver = (await listed(RECT)) ? batch : withRect();
  alter(() => {});
  await controls.set({ rect: DEFAULT });
});
afterEach(() => jest.restoreAllMocks());

test('a rectangle is listed with its structure and flags, and printed as v4l2-ctl does', async () => {
  const control = await listed(RECT);
  expect(control).toMatchObject({
    type: 'compound',
    compoundType: 'rect',
    flags: ['has-payload', 'has-min-max'],
    value: DEFAULT,
  });
  expect([showValue(control, control.value), showChoices(control)]).toEqual([
    '(200,100)/300x400',
    '(left,top)/WIDTHxHEIGHT',
  ]);
});

test.each([
  [0x106, 'area'],
  [0x275, 'hevc-ext-sps-st-rps'],
  [0x276, 'hevc-ext-sps-lt-rps'],
  [0x7fff, undefined],
])('type %i is the compound type %s', async (type, name) => {
  alter(
    (reply, ioctl) => ioctl === 'VIDIOC_QUERY_EXT_CTRL' && reply.id === AREA && (reply.type = type),
  );
  const control = await listed(AREA);
  expect([control.type, control.compoundType]).toEqual(['compound', name]);
});

test('it is set as an object, as text or as bytes', async () => {
  const given = { left: -1, top: 2, width: 30, height: 40 };
  const setting = controls.set({ rect: given });
  given.width = 31;
  expect([await setting, await controls.get('rect')]).toEqual([
    { rect: rect(-1, 2, 30, 40) },
    rect(-1, 2, 30, 40),
  ]);
  await setFromText(controls, { rect: '(5,6)/70x80' });
  expect(await controls.get('rect')).toEqual(rect(5, 6, 70, 80));
  await setFromText(controls, { rect: rect(1, 2, 3, 4).join() });
  expect(await controls.get('rect')).toEqual(rect(1, 2, 3, 4));
});

test('it is saved as its bytes, reset and restored', async () => {
  await controls.set({ rect: rect(1, 2, 300, 4) });
  const saved = JSON.parse(JSON.stringify(await controls.save()));
  expect(saved.rect).toEqual([1, 0, 0, 0, 2, 0, 0, 0, 44, 1, 0, 0, 4, 0, 0, 0]);
  expect([await controls.reset(), await controls.get('rect')]).toEqual([[], DEFAULT]);
  expect([await controls.restore(saved), await controls.get('rect')]).toEqual([
    [],
    rect(1, 2, 300, 4),
  ]);
});

test('a default that the device will not give keeps nothing else from being reset', async () => {
  await controls.set({ contrast: 1 });
  alter((reply, _, asked) => {
    if (asked.which === WHICH_DEFAULT && asked.controls[0].id === RECT) reply.errno = EIO;
  });
  expect([await controls.reset(), await controls.get('contrast')]).toEqual([['rect'], 128]);
});

test.each([
  [{ width: 0, height: 1 }, /^rect\.width must be/],
  [{ x: 1, width: 1, height: 1 }, /\bx\b/],
  [7, /^rect must be \{ left, top, width, height \}, or an array of 16 bytes/],
  [rect(0, 0, 0, 0), /control 'rect' was refused by the device(?!; its range)/],
])('%j is refused with the reason', async (value, reason) => {
  expect((await failureOf(controls.set({ rect: value }))).message).toMatch(reason);
});

test('text that is no rectangle is answered with an example', async () => {
  await expect(setFromText(controls, { rect: '1,2,3,4' })).rejects.toThrow('(0,0)/640x480');
});
