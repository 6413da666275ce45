// A check names each fault that the USB webcam plays on the real driver, and nothing else. The
// guest's clock counts instructions, so a busy host moves no rate.
const { openCamera } = require('videobuf');
const { checkCamera } = require('../../dist/check/check-camera');
const { checkScript } = require('../../dist/testing/usb/script');
const { numberedFrames } = require('../../dist/testing/usb/numbered');
const { closeAfterEach } = require('../support/cameras');
const { webcamsForEach } = require('../support/plugged');
const { warmUpCheck } = require('../support/check');
const { offer } = require('../support/webcams');

const plugIn = webcamsForEach();
const keep = closeAfterEach();
const [JPEG, RAW] = ['MJPG', 'YUYV'].map((fourcc) => offer(fourcc, '64x48 30'));
const THIRD = { every: 3 };

async function findings({ script, ...model }, onStep = () => undefined) {
  const { webcam, video: first } = await plugIn({
    formats: [JPEG],
    controls: { contrast: {} },
    ...model,
  });
  await webcam.script(script);
  // The driver asks about controls while it binds.
  const { video } = script?.stallingControl
    ? await webcam.unplug().then(() => webcam.plug())
    : { video: first };
  const options = {
    duration: 1000 * (model.formats?.length ?? 1),
    timeout: 1000,
    signal: new AbortController().signal,
  };
  const camera = await keep(openCamera({ device: video }));
  const { controls: before } = await webcam.state();
  const report = await checkCamera(camera, {
    ...options,
    onStep: (step) => onStep(step, webcam),
    onOutcome() {},
  });
  await webcam.script();
  expect((await webcam.state()).controls ?? before).toEqual(before);
  expect(report.passed).toBe(report.findings.every(({ level }) => level !== 'failure'));
  return report.findings.map(
    ({ level, code, subject }) => `${level} ${code}: ${subject.split(' ')[0]}`,
  );
}

beforeAll(warmUpCheck);

test('a healthy camera has none', async () => {
  expect(
    await findings({ formats: [JPEG, RAW, offer('H264', '64x48 30')], controls: undefined }),
  ).toEqual([]);
});

const SCRIPTED = [
  [{ noHuffmanTables: 'always' }, ['note jpeg-no-huffman-tables: MJPG']],
  [{ padding: THIRD }, ['note jpeg-padding: MJPG']],
  [{ secondEndMarker: THIRD }, ['note jpeg-second-end-marker: MJPG']],
  [{ thumbnail: THIRD }, ['note jpeg-thumbnail: MJPG']],
  [{ cutOff: THIRD }, ['failure jpeg-cut-off: MJPG']],
  [{ cutOff: { at: [9] } }, ['warning jpeg-cut-off: MJPG']],
  [{ short: 'always' }, ['failure short-frames: YUYV'], [RAW]],
  [{ errorBit: THIRD }, ['failure error-flag: MJPG', 'failure error-flag: YUYV'], [JPEG, RAW]],
  [{ errorBit: { first: 1 } }, ['note error-flag: MJPG']],
  [{ empty: THIRD }, ['failure dropped: MJPG']],
  [{ skip: THIRD }, ['failure gaps: MJPG']],
  [{ stall: true }, ['failure no-frames: MJPG']],
  [{ frames: 10 }, ['failure frames-stop: MJPG']],
  [{ fps: 15 }, ['failure slow-rate: MJPG']],
  [{ dimLight: true }, ['failure slow-rate: MJPG']],
  [{ fps: 40 }, ['warning fast-rate: MJPG']],
  [{ probeDelay: 1500 }, ['warning slow-negotiation: YUYV'], [JPEG, RAW]],
  [{ controlDelay: 1200 }, ['warning slow-control: contrast']],
  [{ stallingControl: 'contrast' }, ['warning control-unanswered: contrast']],
  [{ noBandwidth: ['YUYV'] }, ['failure no-bandwidth: YUYV'], [JPEG, RAW]],
];

test.each(SCRIPTED.map(([script, expected, formats = [JPEG]]) => [script, expected, formats]))(
  '%j is named',
  async (script, expected, formats) => {
    expect(await findings({ script, formats })).toEqual(expected);
  },
);

test.each([
  [{ dimLight: true }, 'warning dim-light: MJPG'],
  [{ fps: 15 }, 'failure slow-rate: MJPG'],
])('a short exposure tells whether %j is for want of light', async (script, expected) => {
  const controls = { auto_exposure: {}, exposure_time_absolute: {} };
  expect(await findings({ script, controls })).toEqual([expected]);
});

test('those are all that a script can have', () => {
  const played = new Set(SCRIPTED.flatMap(([script]) => Object.keys(script)));
  const known = (() => {
    try {
      return checkScript({ '?': 1 });
    } catch ({ message }) {
      return message.split('the options are ')[1].split(', ');
    }
  })();
  expect([...played].sort()).toEqual(known.sort());
});

const withSize = (format, more) => ({
  formats: [{ ...format, sizes: [{ ...format.sizes[0], ...more }] }],
});
const SOUND = numberedFrames({ fourcc: 'MJPG', width: 64, height: 48 })(0).toString('latin1');
const UNDECODABLE = SOUND.replace('\xff\xdb', '\xff\xe5');
const jpegs = (texts, more) =>
  withSize(JPEG, { payloads: texts.map((text) => Buffer.from(text, 'latin1')), ...more });

test('a first JPEG that cannot be decoded is forgiven', async () => {
  expect(await findings(jpegs([UNDECODABLE, SOUND], { loopFrom: 1 }))).toEqual([]);
});

test.each([
  [
    'JPEGs of another size',
    withSize(JPEG, { picture: { width: 32, height: 24 } }),
    'warning jpeg-size: MJPG',
  ],
  [
    'stray bytes',
    jpegs([SOUND.replace('\xff\xd2', 'stray bytes\xff\xd2')]),
    'note jpeg-stray-bytes: MJPG',
  ],
  ['every second JPEG undecodable', jpegs([SOUND, UNDECODABLE]), 'failure jpeg-undecodable: MJPG'],
  [
    'JPEGs that lack their middle',
    jpegs([SOUND.slice(0, SOUND.indexOf('\xff\xd1')) + SOUND.slice(SOUND.indexOf('\xff\xd2'))]),
    'warning jpeg-corrupt: MJPG',
  ],
  [
    'a menu that takes only some items',
    { controls: { power_line_frequency: { takesUpTo: 1, initial: 1 } } },
    'warning control-refused: power_line_frequency',
  ],
  [
    'headers that come once',
    { formats: [{ ...offer('H264', '64x48 30'), headers: 'once' }] },
    'note headers-once: H264',
  ],
  [
    'a control that takes less than it says',
    { controls: { gain: { takesUpTo: 100 } } },
    'failure control-refused: gain',
  ],
  [
    'a control that reads the same',
    { controls: { gain: { reads: 0, changesItself: true } } },
    'failure control-ignored: gain',
  ],
  [
    'a control that needs a stream',
    { controls: { gain: { needsStream: true } } },
    'warning control-needs-stream: gain',
  ],
  [
    'a default out of range',
    { controls: { gain: { initial: 999, value: 1 } } },
    'note control-out-of-range: gain',
  ],
])('%s: named', async (_, model, expected) => {
  expect(await findings(model)).toEqual([expected]);
});

test('unplugging is named', async () => {
  const unplug = ({ title }, webcam) => title === 'memory types' && void webcam.unplug();
  expect(await findings({}, unplug)).toEqual(['failure unplugged: the']);
});
