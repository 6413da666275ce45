// Cameras as v4l2-ctl prints them, and the ways in which people paste that. The cameras are made up.
const fc = require('fast-check');

const control = (name, id, type, [min, max, step, initial, value], rest) => ({
  name,
  id,
  type,
  min,
  max,
  step,
  default: initial,
  value,
  flags: [],
  ...rest,
});
const menu = (items) => ({
  menu: Object.entries(items).map(([value, label]) => ({ value: +value, label })),
});

/** What a kernel of today would say of it. */
const DESK_CAMERA = {
  version: 1,
  name: 'Desk Camera HD: Desk Camera HD',
  driver: 'uvcvideo',
  format: { fourcc: 'MJPG', width: 320, height: 240, fps: 15 },
  modes: [
    { fourcc: 'YUYV', width: 160, height: 120, fps: [30, 7.5] },
    { fourcc: 'YUYV', width: 1280, height: 720, fps: [10] },
    { fourcc: 'MJPG', width: 1280, height: 720, fps: [60, 29.97] },
    { fourcc: 'MJPG', width: 320, height: 240, fps: [30, 15] },
    { fourcc: 'H264', width: 160, height: 120, fps: [30] },
  ],
  controls: [
    control('brightness', 0x980900, 'integer', [-64, 64, 1, 0, -10]),
    control('white_balance_automatic', 0x98090c, 'boolean', [0, 1, 1, 1, 1]),
    control(
      'power_line_frequency',
      0x980918,
      'menu',
      [0, 2, 1, 1, 2],
      menu({ 0: 'Disabled', 1: '50 Hz', 2: '60 Hz' }),
    ),
    control('white_balance_temperature', 0x98091a, 'integer', [2800, 6500, 10, 4600, 4600], {
      flags: ['inactive'],
    }),
    control(
      'auto_exposure',
      0x9a0901,
      'menu',
      [0, 3, 1, 3, 3],
      menu({ 1: 'Manual Mode', 3: 'Aperture Priority Mode' }),
    ),
    control('exposure_time_absolute', 0x9a0902, 'integer', [3, 2047, 1, 250, 250], {
      flags: ['inactive'],
    }),
    control('zoom_absolute', 0x9a090d, 'integer', [100, 400, 1, 100, 150]),
  ],
};

const TYPE_NAMES = { integer: 'int', boolean: 'bool', menu: 'menu' };
const decimals = (number) => number.toFixed(3);

function printSize({ width, height, fps }) {
  if (typeof width !== 'number')
    return [
      `\t\tSize: Stepwise ${width.min}x${height.min} - ${width.max}x${height.max} with step ${width.step}/${height.step}`,
    ];
  const intervals = fps.min
    ? [
        `Continuous ${decimals(1 / fps.max)}s - ${decimals(1 / fps.min)}s (${decimals(fps.min)}-${decimals(fps.max)} fps)`,
      ]
    : fps.map((rate) => `Discrete ${decimals(1 / rate)}s (${decimals(rate)} fps)`);
  return [
    `\t\tSize: Discrete ${width}x${height}`,
    ...intervals.map((text) => `\t\t\tInterval: ${text}`),
  ];
}

function printFormats({ modes }, old) {
  const formats = [...new Set(modes.map(({ fourcc }) => fourcc))].flatMap((fourcc, index) => {
    const sizes = modes.filter((mode) => mode.fourcc === fourcc).flatMap(printSize);
    if (!old) return [`\t[${index}]: '${fourcc}' (Some 4:2:2 (kind), compressed)`, ...sizes];
    const head = [
      `Index       : ${index}`,
      'Type        : Video Capture',
      `Pixel Format: '${fourcc}' (compressed)`,
      'Name        : Some 4:2:2 (kind)',
    ];
    return [...head.map((line) => `\t${line}`), ...sizes, ''];
  });
  return ['ioctl: VIDIOC_ENUM_FMT', ...(old ? [] : ['\tType: Video Capture', '']), ...formats];
}

function printControl({ name, id, type, min, max, step, value, flags, menu = [], ...rest }, old) {
  const range =
    { integer: `min=${min} max=${max} step=${step} `, menu: `min=${min} max=${max} ` }[type] ?? '';
  const label = !old && menu.find((item) => item.value === value)?.label;
  const start = `${name.padStart(31)} ${old ? '' : `0x${id.toString(16).padStart(8, '0')} `}${`(${TYPE_NAMES[type]})`.padEnd(9)}:`;
  const end = `${label ? ` (${label})` : ''}${flags.length > 0 ? ` flags=${flags.join(', ')}` : ''}`;
  return [
    `${start} ${range}default=${rest.default} value=${value}${end}`,
    ...menu.map((item) => `\t\t\t\t${item.value}: ${item.label}`),
  ];
}

/** As `v4l2-ctl --all --list-formats-ext` does. An `old` one has no ids, and lists formats at length. */
function printListing(profile, old = false) {
  const { name, driver, format, controls } = profile;
  const lines = [
    old ? 'Driver Info (not using libv4l2):' : 'Driver Info:',
    `\tDriver name      : ${driver}`,
    `\tCard type        : ${name}`,
    '\tBus info         : usb-0000:00:14.0-1',
    '\tCapabilities     : 0x84a00001',
    '\t\tVideo Capture',
    '\t\tMetadata Capture',
    ...(old
      ? []
      : [
          'Media Driver Info:',
          '\tDriver name      : other',
          '\tSerial           : SN-77123',
          'Interface Info:',
          '\tType             : V4L Video',
        ]),
    'Video input : 0 (Camera 1: ok)',
    'Format Video Capture:',
    `\tWidth/Height      : ${format.width}/${format.height}`,
    `\tPixel Format      : '${format.fourcc}'${old ? '' : ' (Some 4:2:2)'}`,
    '\tSize Image        : 153600',
    'Streaming Parameters Video Capture:',
    `\tFrames per second: ${decimals(format.fps)} (${Math.round(format.fps * 1000)}/1000)`,
    ...(old ? [] : ['', 'User Controls', '']),
    ...controls.flatMap((each) => printControl(each, old)),
    ...printFormats(profile, old),
  ];
  return `${lines.join('\n')}\n`;
}

const eachLine = (change) => (text) =>
  text.replace(/^.*\n/gm, (line) => `${change(line.slice(0, -1))}\n`);

/** What happens to the text. At most one of each group happens, in this order. */
const MANGLINGS = [
  { 'decimal commas': (text) => text.replace(/(\d)\.(\d{3})/g, '$1,$2') },
  {
    'lost indentation': eachLine((line) => line.trim()),
    'spaces for tabs': (text) => text.replaceAll('\t', '    '),
    'spaces that do not break': (text) => text.replace(/[ \t]/g, '\u00a0'),
    'collapsed spaces': (text) => text.replace(/[ \t]+/g, ' '),
    'double spacing': (text) => text.replaceAll('\n', '\n\n'),
    'one line': (text) => `${text.replace(/\s+/g, ' ')}\n`,
    'wrapping by mail': (text) => text.replace(/ (default=|\(\d+[.,]\d+ fps)/g, '\n$1'),
    "a log's prefix": eachLine((line) => `[12/21 09:${10 + (line.length % 50)}] webcamd: ${line}`),
  },
  {
    'curled quotes': (text) => text.replace(/'(.{4})'/g, '\u2018$1\u2019'),
    "Markdown's escapes": (text) => text.replace(/[_[]/g, '\\$&'),
    "HTML's entities": (text) => text.replaceAll("'", '&#39;'),
    "a terminal's colours": (text) => text.replaceAll('Size', '\x1b[01;31m\x1b[KSize\x1b[m\x1b[K'),
  },
  {
    'a prompt': (text) => `pi@door:~ $ v4l2-ctl --all --list-formats-ext\n${text}pi@door:~ $ `,
    'prose around a fence': (text) =>
      `It fails... see:\n\n\`\`\`console\n${text}\`\`\`\n\n1: any ideas?\n`,
  },
  { quoting: eachLine((line) => `> > ${line}`), comments: eachLine((line) => `# ${line}`) },
  { CRLF: (text) => text.replaceAll('\n', '\r\n'), 'no last newline': (text) => text.trimEnd() },
  {
    'a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
    'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16 without its mark': (text) => Buffer.from(text, 'utf16le'),
    'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  },
];

const RATES = [120, 60, 59.94, 50, 30, 29.97, 25, 24, 20, 15, 10, 7.5, 5, 2, 1];
const side = fc.integer({ min: 2, max: 480 }).map((half) => 8 * half);
const discrete = fc.record({
  width: side,
  height: side,
  fps: fc.subarray(RATES, { minLength: 1 }),
});
const sides = fc.record({
  min: fc.constant(32),
  max: side.map((max) => max + 32),
  step: fc.constantFrom(1, 2, 16),
});
const ranged = fc.oneof(
  fc.record({ width: sides, height: sides, fps: fc.constant([]) }),
  fc.record({ width: side, height: side, fps: fc.constant({ min: 0.5, max: 90 }) }),
);

const integerControl = (name, id, lowest) =>
  fc
    .tuple(
      fc.integer({ min: lowest, max: 100 }),
      fc.integer({ min: 1, max: 10 }),
      fc.integer({ min: 1, max: 900 }),
      fc.nat(),
      fc.nat(),
    )
    .map(([min, step, count, ...places]) =>
      control(name, id, 'integer', [
        min,
        min + step * count,
        step,
        ...places.map((at) => min + step * (at % count)),
      ]),
    );

/** With `ranges` it has sizes and rates that no USB webcam has. */
function profiles({ ranges, fourccs = ['YUYV', 'MJPG', 'NV12', 'H264', 'Y16 ', 'GREY'] }) {
  const sizes = fc.uniqueArray(ranges ? fc.oneof(discrete, ranged) : discrete, {
    minLength: 1,
    maxLength: 5,
    selector: ({ width, height }) => JSON.stringify([width, height]),
  });
  const formats = fc
    .shuffledSubarray(fourccs, { minLength: 1 })
    .chain((chosen) =>
      fc.tuple(
        ...chosen.map((fourcc) => sizes.map((all) => all.map((size) => ({ fourcc, ...size })))),
      ),
    );
  const controls = fc
    .tuple(
      integerControl('brightness', 0x980900, -200),
      integerControl('contrast', 0x980901, 0),
      integerControl('gain', 0x980913, 0),
    )
    .chain((some) =>
      fc.subarray([...some, ...DESK_CAMERA.controls.filter(({ type }) => type === 'menu')], {
        minLength: 1,
      }),
    );
  return fc
    .tuple(formats, controls, fc.stringMatching(/^[A-Z][a-z]{2,8}( [A-Z0-9]{1,6}){0,3}$/), fc.nat())
    .map(([all, chosen, name, at]) => {
      const modes = all.flat();
      const { fourcc, width, height, fps } = modes[at % modes.length];
      const format = {
        fourcc,
        width: width.max ?? width,
        height: height.max ?? height,
        fps: fps.at?.(-1) ?? 30,
      };
      return JSON.parse(
        JSON.stringify({ version: 1, name, driver: 'uvcvideo', format, modes, controls: chosen }),
      );
    });
}

module.exports = { DESK_CAMERA, MANGLINGS, printListing, profiles };
