// What a check makes of frames' times and of a list of modes.
const { finderOf } = require('../../../dist/check/findings');
const { spreadOf } = require('../../../dist/check/spread');
const { checkTiming } = require('../../../dist/check/timing');
const { withoutSerial } = require('../../../dist/check/without-serial');
const { seededRandom } = require('../../support/random');

/** Of 90 periods of a camera that promises 30 fps. `change` may alter a frame, or give null for none. */
function judge(fps, change = () => ({})) {
  const frames = Array.from({ length: 90 }, (_, at) => {
    const time = 1e9 + (at * 1e6) / fps;
    const frame = {
      timestamp: time,
      driverTimestamp: time,
      arrival: time,
      driverSequence: at,
      dropped: 0,
      field: 'none',
    };
    const changes = change(at, frame);
    return changes ? { ...frame, ...changes } : [];
  }).flat();
  const findings = [];
  const result = checkTiming(frames, 30, finderOf(findings, 'a mode'));
  return { ...result, found: findings.map(({ level, code }) => `${level} ${code}`) };
}

const random = seededRandom(1);

test.each([
  ['keeps its promise', 29.97, undefined, []],
  [
    'jitters by a third of a period',
    30,
    (_, { timestamp }) => ({ timestamp: timestamp + 11_000 * random() }),
    [],
  ],
  [
    'is late once, and catches up',
    30,
    (at, { timestamp }) => (at === 40 ? { timestamp: timestamp + 30_000 } : {}),
    [],
  ],
  ['is irregular at its start', 30, (at) => (at === 1 ? null : {}), []],
  ['is a little slow', 27, undefined, ['warning slow-rate']],
  ['halves its rate', 15, undefined, ['failure slow-rate']],
  [
    'halves its rate on the way',
    30,
    (at) => (at > 30 && at % 2 ? null : {}),
    ['failure slow-rate'],
  ],
  ['is too fast', 60, undefined, ['warning fast-rate']],
  [
    'drops a frame',
    30,
    (at) => (at === 40 ? null : { dropped: +(at === 41) }),
    ['warning dropped'],
  ],
  [
    'drops every third',
    30,
    (at) => (at % 3 === 2 ? null : { dropped: +(at % 3 === 0) }),
    ['failure dropped'],
  ],
  ['leaves out every third', 30, (at) => (at % 3 === 2 ? null : {}), ['failure gaps']],
  ['has frozen timestamps', 30, () => ({ driverTimestamp: 0 }), ['warning timestamps-disordered']],
  [
    "has the wall's clock",
    30,
    (_, { timestamp }) => ({ driverTimestamp: timestamp + 1.7e15 }),
    ['warning timestamps-clock'],
  ],
  ['does not count', 30, () => ({ driverSequence: 0 }), ['warning sequence-stuck']],
])('a camera that %s', (_, fps, change, found) => {
  expect(judge(fps, change).found).toEqual(found);
});

test('the rate is that of the frames that came', () => {
  expect(judge(15)).toMatchObject({ fps: 15, dropped: 0 });
  expect(judge(30, (at) => (at % 2 ? null : { dropped: 1 }))).toMatchObject({
    fps: 15,
    dropped: 41,
  });
});

test('the spread has the present mode and the extremes of each format, and at most eight', () => {
  const sizes = (fourcc, fpsOf) =>
    [160, 320, 640, 1280, 1920].map((width) => ({
      fourcc,
      width,
      height: (width * 9) / 16,
      fps: fpsOf(width),
    }));
  const range = { min: 16, max: 16384, step: 16 };
  const modes = [
    ...sizes('YUYV', (width) => [width > 640 ? 5 : 30]),
    ...sizes('MJPG', (width) => (width === 320 ? [120, 30] : [30, 15])),
  ];
  const shown = (all) =>
    spreadOf(all, { fourcc: 'YUYV', width: 320, height: 180, fps: 30 }).map((mode) =>
      Object.values(mode).join(' '),
    );
  expect(shown(modes)).toEqual([
    ...[
      'YUYV 320 180 30',
      'YUYV 1920 1080 5',
      'YUYV 1280 720 5',
      'YUYV 640 360 30',
      'YUYV 160 90 30',
    ],
    ...['MJPG 1920 1080 30', 'MJPG 1280 720 30', 'MJPG 320 180 120'],
  ]);
  expect(shown([{ fourcc: 'NV12', width: range, height: range, fps: [] }]).slice(1)).toEqual([
    'NV12 1920 1088 ',
    'NV12 1280 720 ',
  ]);
});

test('a serial number is taken out of names, messages and controls', () => {
  const serial = 'A1B2C3D4E5';
  const path = `/dev/v4l/by-id/usb-Door_${serial}-video-index0`;
  const controls = [
    { name: 'fuse_id', type: 'string', value: serial, flags: [] },
    { name: 'serial_number', type: 'integer', default: 77123, value: 77123, flags: [] },
  ];
  const report = {
    profile: { name: 'Door A1B2C3', controls },
    findings: [{ message: `EIO: it broke, '${path}'` }],
  };
  const clean = withoutSerial(report, { serial, path });
  expect(JSON.stringify(clean)).not.toMatch(/A1B2|77123/);
  expect([clean.profile.name, clean.findings[0].message]).toEqual([
    'Door (serial)',
    "EIO: it broke, 'the device'",
  ]);
});
