const { parseProfile } = require('videobuf/testing');
const { videobuf } = require('../../support/command');
const { DESK_CAMERA, MANGLINGS, printListing } = require('../../support/listings');

const LISTING = printListing(DESK_CAMERA);
const lines = (...all) => `${all.join('\n')}\n`;
const FORMAT = "[0]: 'YUYV' (YUYV 4:2:2)";
const SIZE = ['Size: Discrete 640x480', 'Interval: Discrete 0.033s (30.000 fps)'];
const GAIN = 'gain 0x00980913 (int)    : min=0 max=255 step=1 default=0 value=7';

function refusalOf(input) {
  try {
    parseProfile(input);
  } catch (error) {
    return error;
  }
  throw new Error('it was not refused');
}

test('a whole listing gives identity, modes and controls, and no serial number', () => {
  expect(LISTING).toContain('SN-77123');
  expect(parseProfile(LISTING)).toStrictEqual(DESK_CAMERA);
});

test.each(MANGLINGS.flatMap(Object.entries))('it reads the same with %s', (_, mangle) => {
  expect(parseProfile(mangle(LISTING))).toEqual(DESK_CAMERA);
});

test('mail in quoted-printable keeps its line numbers', () => {
  const mail = lines(
    'gain (int) : min=3D0 max=3D9 step=3D1 def=',
    'ault=3D0 value=3D7',
    'hue (int) : min=3D0',
  );
  expect(refusalOf(mail).line).toBe(3);
  expect(parseProfile(mail.slice(0, mail.indexOf('hue'))).controls[0]).toMatchObject({
    default: 0,
    value: 7,
  });
});

test.each([
  [
    'Size: Stepwise 32x16 - 2592x1944 with step 2/4',
    { min: 32, max: 2592, step: 2 },
    { min: 16, max: 1944, step: 4 },
    [],
  ],
  [
    'Size: Continuous 2x1 - 8192x8192',
    { min: 2, max: 8192, step: 1 },
    { min: 1, max: 8192, step: 1 },
    [],
  ],
  ['Size: Discrete 8x6\nInterval: Discrete 0.133 s (7.500 fps)', 8, 6, [7.5]],
  [
    'Size: Discrete 8x6\nInterval: Stepwise 0.011s - 1.000s with step 0.000s (1.000-90.000 fps)',
    8,
    6,
    { min: 1, max: 90 },
  ],
  [
    'Size: Discrete 8x6\nInterval: Stepwise 0.040 s - 0.200 s with step 0.040 s\n: (25.000 fps - 5.000 fps with step 25.000 fps)',
    8,
    6,
    { min: 5, max: 25 },
  ],
  ['Size: Discrete 8x6\nInterval: Discrete 0.000s (inf fps)', 8, 6, []],
  ['Size: Discrete 8x6', 8, 6, []],
])('%j is a mode', (text, width, height, fps) => {
  expect(parseProfile(lines(FORMAT, text)).modes).toEqual([{ fourcc: 'YUYV', width, height, fps }]);
});

test('only the formats that the camera itself captures count, and each size once', () => {
  const text = lines(
    ...[
      'Type: Video Capture Multiplanar',
      "[0]: 'Y16 -BE' (16-bit Greyscale BE)",
      ...SIZE,
      ...SIZE,
    ],
    ...["[1]: '' (32595559-0000-0010)", ...SIZE, "[2]: 'RGB3' (RGB3, emulated)", ...SIZE],
    ...[
      "[3]: 'Z16' (Depth)",
      ...SIZE,
      'Type: Metadata Capture',
      "[0]: 'UVCH' (UVC Payload Header Metadata)",
    ],
  );
  expect(parseProfile(text).modes.map(({ fourcc }) => fourcc)).toEqual(['Y16 -BE', 'Z16 ']);
});

test('formats without sizes have the present one, and --all alone gives that mode', () => {
  const all = lines(
    'Format Video Capture:',
    'Width/Height : 720/576',
    "Pixel Format : 'UYVY'",
    'Format Video Output:',
    'Width/Height : 8/8',
    "Pixel Format : 'GREY'",
  );
  const mode = { fourcc: 'UYVY', width: 720, height: 576, fps: [] };
  expect(parseProfile(all).modes).toEqual([mode]);
  expect(parseProfile(all + lines('Type: Video Capture', FORMAT)).modes).toEqual([
    { ...mode, fourcc: 'YUYV' },
  ]);
});

test.each([
  [
    'a 0x00980901 (int64)  : min=0 max=9223372036854775807 step=1 default=0 value=-5',
    { type: 'integer64', max: '9223372036854775807', value: -5 },
  ],
  [
    'a (int64) : value=3 flags=read-only, volatile, from-the-future',
    { min: '-9223372036854775808', flags: ['read-only', 'volatile'] },
  ],
  [
    'a (bitmask): max=0x80402010 default=0x80002000 value=-2147483648',
    { max: 0x80402010, value: 0x80000000 },
  ],
  [
    String.raw`a (str) : min=2 max=9 step=1 value='it's\x01' flags=has-payload`,
    { type: 'string', value: "it's\x01" },
  ],
  [
    'a (intmenu): min=0 max=4 default=1 value=1 (-25 0xffffffffffffffe7)\n1: -25 (0xffffffffffffffe7)',
    { menu: [{ value: 1, label: '-25' }] },
  ],
  [
    'a (menu) : min=0 max=1 default=0 value=0 (4:3 (PAL))\n0: 4:3 (PAL)\n1: 16:9',
    {
      menu: [
        { value: 0, label: '4:3 (PAL)' },
        { value: 1, label: '16:9' },
      ],
    },
  ],
  [
    'a (button) : value=0 flags=write-only, execute-on-write',
    { type: 'button', flags: ['write-only', 'execute-on-write'] },
  ],
  [
    'a (u16) : min=1 max=9 step=1 default=2 dims=[8][16] flags=has-payload',
    { type: 'u16', dimensions: [8, 16] },
  ],
  [
    'a 0x00981ae1 (rect) : value=(0,0)/1280x720 flags=has-payload',
    { type: 'compound', flags: ['has-payload'] },
  ],
  [
    'a 0x00981ae1 (rect)   : value=(0,0)/1x1 flags=has-payload, has-min-max',
    { type: 'compound', flags: ['has-payload', 'has-min-max'] },
  ],
  [
    'a 0x0098f911 (unknown): type=107 value=unsupported payload type flags=has-payload, 0x00001000',
    { type: 'compound', flags: ['has-payload', 'has-min-max'] },
  ],
  [
    'a (u32) : min=1 max=9 step=1 default=2 dims=[100] flags=has-payload, 0x00001800',
    { flags: ['has-payload', 'dynamic-array', 'has-min-max'] },
  ],
  [
    'a 0x00a40902 (h264-sps): value=unsupported payload type flags=has-payload',
    { type: 'compound', flags: ['has-payload'] },
  ],
  ['0x0a046d05 (bool) : default=0 value=1', { name: 'control_a046d05', value: 1 }],
])('%j is a control', (text, expected) => {
  expect(parseProfile(lines(text)).controls).toEqual([expect.objectContaining(expected)]);
});

test.each([
  [
    'in an interval',
    lines(FORMAT, SIZE[0], 'Interval: Discrete 0.033s (30.0'),
    3,
    'an interval is not whole',
  ],
  ['in a word', lines(FORMAT, ...SIZE, 'Interv'), 4, 'middle of an entry'],
  ['after a size', lines(FORMAT, ...SIZE, 'Size: Discrete 320x24'), 4, 'no intervals'],
  ['after a format', lines(FORMAT, ...SIZE, "[1]: 'MJPG' (Motion-JPEG)"), 4, 'no sizes'],
  ['at its start', lines('', ...SIZE), 2, 'the format of this size is missing'],
  [
    'between formats',
    lines(FORMAT, ...SIZE, "[2]: 'MJPG' (Motion-JPEG)", ...SIZE),
    4,
    'format 1 is missing',
  ],
  ['by dots', lines(FORMAT, ...SIZE, '  [...]', ...SIZE), 4, 'left out'],
  ['by a remark', lines(GAIN, '<snip>'), 2, 'left out'],
  ['in a control', lines(GAIN, 'hue 0x00980903 (int)    : min=0 max=9 st'), 2, 'no "step="'],
  ['before its type', lines(GAIN, 'hue 0x0098'), 2, 'middle of an entry'],
  ['in its flags', lines(`${GAIN} flags=inac`), 1, 'not whole'],
  [
    'in a menu',
    lines('a (menu) : min=0 max=2 default=2 value=2', '0: Off'),
    1,
    'items of this menu',
  ],
  [
    'in its JSON',
    lines('$ videobuf info --json', '{', '"path": "/dev/video0",', '"queues": ['),
    4,
    'does not end',
  ],
])('a listing that is cut off %s is refused, with the line', (_, text, line, reason) => {
  const message = expect.stringMatching(
    new RegExp(`^line ${line} \\(".+"\\): the listing is cut off: .*${reason}`),
  );
  expect(refusalOf(text)).toMatchObject({ code: 'ERR_INVALID_PROFILE', line, message });
});

test.each([
  ['nothing', '', 1, 'no camera'],
  [
    'an error',
    '\n\nCannot open device /dev/video0, exiting.\n',
    3,
    'Cannot open device.*no camera',
  ],
  ["another program's JSON", '{ "name": "app", "version": "1.0.0" }', 1, 'no camera'],
  [
    'two cameras',
    LISTING + printListing({ ...DESK_CAMERA, name: 'Other' }),
    LISTING.split('\n').length + 2,
    'another camera',
  ],
  ['two lists', lines(FORMAT, ...SIZE, "[0]: 'MJPG' (Motion-JPEG)", ...SIZE), 4, 'another camera'],
  ['an impossible size', lines(FORMAT, 'Size: Discrete 0x480', SIZE[1]), 2, 'width must be'],
  ['a later profile', '\n{ "version": 2, "modes": [] }', 2, 'a later videobuf'],
])('%s is refused, with the line', (_, text, line, reason) => {
  expect(refusalOf(text)).toMatchObject({
    code: 'ERR_INVALID_PROFILE',
    line,
    message: expect.stringMatching(reason),
  });
});

test('the same camera twice is one camera', () => {
  expect(parseProfile(LISTING + LISTING)).toEqual(DESK_CAMERA);
});

test('more than a mebibyte is refused, and so is what is no text', () => {
  expect(parseProfile(LISTING.padEnd(2 ** 20))).toEqual(DESK_CAMERA);
  expect(refusalOf(LISTING.padEnd(2 ** 20 + 1)).message).toContain('limit of 1048576 bytes');
  expect(refusalOf(42).code).toBe('ERR_INVALID_ARG_TYPE');
});

test("the command's JSON is read, quoted too, and from before it had controls", async () => {
  const { stdout } = await videobuf('info', 'virtual', '--json');
  const profile = parseProfile(`$ videobuf info --json\r\n${stdout.replace(/^/gm, '> ')}`);
  expect(profile).toMatchObject({
    name: 'Virtual camera',
    format: { fourcc: 'YUYV', width: 640, height: 480, fps: 30 },
  });
  expect([profile.modes.length, profile.controls.length]).toEqual([18, 5]);
  expect(profile.controls[3]).toMatchObject({ name: 'horizontal_flip', default: 0, value: 0 });

  const earlier = JSON.stringify({ ...JSON.parse(stdout), controls: undefined, serial: 'SN-1' });
  expect(parseProfile(earlier)).toEqual({ ...profile, controls: [] });
  expect(parseProfile(earlier + (await videobuf('controls', 'virtual', '--json')).stdout)).toEqual(
    profile,
  );
});

// Users store these. This text is never to change: a later version gets one of its own.
test('a stored profile of version 1 opens whole', () => {
  const stored = `{"version":1,"name":"Door","driver":"uvcvideo","usbId":"1209:0002",
    "format":{"fourcc":"MJPG","width":64,"height":48,"fps":7.5},
    "modes":[{"fourcc":"MJPG","width":64,"height":48,"fps":[30,7.5]},
      {"fourcc":"Y16 ","width":{"min":2,"max":8,"step":2},"height":{"min":2,"max":8,"step":1},"fps":{"min":1,"max":90}}],
    "controls":[{"name":"mode","id":7,"type":"menu","min":0,"max":3,"step":1,"default":1,"value":3,"flags":["inactive"],
        "menu":[{"value":1,"label":"A"},{"value":3,"label":"B"}]},
      {"name":"count","type":"integer64","min":0,"max":"9223372036854775807","step":1,"default":0,"flags":[]},
      {"name":"table","type":"u8","min":0,"max":255,"step":1,"default":0,"flags":["has-payload"],"dimensions":[2,2]}]}`;
  expect(parseProfile(stored)).toEqual(JSON.parse(stored));
});

test.each([
  ['no end', ['Interval: Discrete infs (0.000 fps)'], []],
  ['no number', ['Interval: Discrete -nans (-nan fps)'], []],
  [
    'the longest that V4L2 can say',
    ['Interval: Continuous 0.001s - 4294967295.000s (0.000-1000.000 fps)'],
    { min: 0.001, max: 1000 },
  ],
  ['a size of nothing after it', [SIZE[1], 'Size: Discrete 0x0', SIZE[1]], [30]],
  ['an unknown format after it', [SIZE[1], "[1]: '' (30313050-0000-0010-8000-00aa003)"], [30]],
])('an interval may have %s', (_, rest, fps) => {
  expect(parseProfile(lines(FORMAT, SIZE[0], ...rest)).modes).toEqual([
    { fourcc: 'YUYV', width: 640, height: 480, fps },
  ]);
});

test('a menu keeps its items when it is listed again without them', () => {
  const menu = 'power_line_frequency 0x00980918 (menu)   : min=0 max=1 default=1 value=1';
  const { controls } = parseProfile(lines(GAIN, menu, '0: Disabled', '1: 50 Hz', GAIN, menu));
  expect(controls[1].menu.map(({ label }) => label)).toEqual(['Disabled', '50 Hz']);
});
