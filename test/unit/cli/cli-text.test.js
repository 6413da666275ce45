const { setFromText, showChoices, showValue } = require('../../../dist/device/control-text');
const { printable, table } = require('../../../dist/cli/terminal');
const { parseBitrate, parseDuration, parseRate, parseSize } = require('../../../dist/cli/values');
const { toJson } = require('../../../dist/util/json');

describe.each([
  [
    'a size',
    (typed) => Object.values(parseSize(typed)).join(' '),
    {
      '1280x720': '1280 720',
      '1280X720': '1280 720',
      ' 1280 × 720 ': '1280 720',
      '720P': '1280 720',
      '4k': '3840 2160',
      vga: '640 480',
    },
    ['', '1280', '0x0', '-1x5', '1.5x2', '70000x1', '721p', 'constructor'],
  ],
  [
    'a rate',
    parseRate,
    { 30: 30, 29.97: 29.97, '30000/1001': 30000 / 1001, '30fps': 30, '60 Hz': 60, '1/5': 0.2 },
    ['', '0', '30/0', '-5', 'fast', '1e3', '29,97'],
  ],
  [
    'a duration',
    parseDuration,
    {
      10: 10_000,
      '10s': 10_000,
      '1m30s': 90_000,
      '1h 5 min': 3_900_000,
      '500MS': 500,
      '.5s': 500,
      '1:30': 90_000,
      '1:00:01.5': 3_601_500,
    },
    ['', '0', '0s', '-1', '1:90', '1m30', '5 parsecs', '1s1s', 's', 'x1s'],
  ],
  ['a bitrate', parseBitrate, { '800k': 8e5, '2.5M': 2.5e6, '4 Mbps': 4e6 }, ['', '5', '2G']],
])('%s', (_, parse, good, bad) => {
  test.each(Object.entries(good))('may be typed as %j', (typed, value) => {
    expect(parse(typed)).toBe(value);
  });

  test.each(bad)('may not be %j', (typed) => {
    expect(() => parse(typed)).toThrow(/^It must be .*such as/);
  });
});

const menu = ['5', '0', '1'].map((label, value) => ({ label, value }));

test.each([
  [{ type: 'integer' }, '-12', -12],
  [{ type: 'integer', default: 9 }, 'default', 9],
  [{ type: 'integer' }, '', ''],
  [{ type: 'boolean' }, 'ON', true],
  [{ type: 'bitmask' }, '0x80000001', 0x80000001],
  [{ type: 'integer64' }, '9007199254740993', 9007199254740993n],
  [{ type: 'string' }, ' 12,default', ' 12,default'],
  [{ type: 'menu', menu }, '1', 1],
  [{ type: 'menu', menu }, '5', '5'],
  [{ type: 'integer-menu', menu }, '1', '1'],
  [{ type: 'u8', dimensions: [3] }, '1, 2,3', [1, 2, 3]],
])('a control like %j reads %j by its type', async (control, typed, value) => {
  const set = jest.fn();
  await setFromText({ describe: async () => control, set }, { name: typed });
  expect(set).toHaveBeenCalledWith({ name: value });
});

test('a long array is shown by its start and its length', () => {
  const control = {
    type: 'u8',
    min: 0,
    max: 255,
    step: 5,
    dimensions: [4, 5],
    flags: ['inactive'],
  };
  expect(showValue(control, new Uint8Array(20).fill(5))).toBe('5,5,5,5,5,5,5,5,... (20)');
  expect(showChoices(control)).toBe('array 4x5 of 0..255 step 5 (inactive)');
});

test("a device's text cannot command a terminal, and still lines up", () => {
  expect(printable('Café\x1b[2J\r\n\x9b\u202e')).toBe('Café\\u001b[2J\\u000d\\u000a\\u009b\\u202e');
  expect(
    table([
      ['\x07', 'a'],
      ['x', 'b'],
    ]),
  ).toEqual(['\\u0007  a', 'x       b']);
});

test('JSON keeps bigints, typed arrays and escaped text', () => {
  const value = [2n ** 62n, Buffer.of(1), BigInt64Array.of(-1n), Int32Array.of(2), 'a\x9b\x1b'];
  const expected = ['4611686018427387904', [1], ['-1'], [2], 'a\x9b\x1b'];
  expect(JSON.parse(printable(toJson(value)))).toEqual(expected);
});
