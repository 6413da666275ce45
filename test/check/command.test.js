// `videobuf check` on the real drivers: what it prints, and that it leaves a camera as it was.
const { openCamera } = require('videobuf');
const { parseProfile } = require('videobuf/testing');
const { closeAfterEach } = require('../support/cameras');
const { start, videobuf } = require('../support/command');
const { loadModule } = require('../support/modules');
const { v4l2ctl, webcamsForEach } = require('../support/plugged');
const { waitFor } = require('../support/wait-for');
const { GIMBAL, offer } = require('../support/webcams');

const plugIn = webcamsForEach();
const keep = closeAfterEach();
const FORMATS = [offer('MJPG', '64x48 30 15', '96x64 30'), offer('YUYV', '64x48 30 5')];
const QUICKLY = ['--duration', '2s', '--timeout', '2s'];

/** A gimbal that somebody has set up, with all that v4l2-ctl and the camera itself say of that. */
async function setUpCamera(controls = GIMBAL.controls) {
  const { webcam, video } = await plugIn({
    formats: FORMATS,
    controls,
    serial: 'SN77123',
    name: 'Door SN77123',
  });
  await v4l2ctl(video, '--set-fmt-video=pixelformat=YUYV', '-c', 'brightness=9,zoom_absolute=200');
  await v4l2ctl(video, '--set-parm=5');
  const look = async () => [await v4l2ctl(video, '--all'), (await webcam.state()).controls];
  const before = await look();
  await webcam.writes();
  return { webcam, video, before, look };
}

test('it passes a sound camera, moves no motor, and leaves all as it was', async () => {
  const { webcam, video, before, look } = await setUpCamera();
  const listed = parseProfile(await v4l2ctl(video, '--all', '--list-formats-ext'));
  const { status, stdout, stderr } = await videobuf('check', video, '--json', ...QUICKLY);
  const report = JSON.parse(stdout);
  expect([report.findings, report.passed, status]).toEqual([[], true, 0]);
  expect(stderr).toMatch(
    /^\[1\/7\] YUYV 64x48 at 5 fps: (4\.9\d?|5(\.0\d)?) fps, \d+ frames, 0 dropped, 0 damaged$/m,
  );
  expect(
    report.modes.map(({ fourcc, width, promisedFps }) => [fourcc, width, promisedFps]),
  ).toEqual([
    ['YUYV', 64, 5],
    ['YUYV', 64, 30],
    ['MJPG', 96, 30],
    ['MJPG', 64, 30],
  ]);
  expect(report.memory).toEqual({
    mmap: 'works',
    userptr: 'works',
    dmabuf: 'works',
    read: 'unavailable',
  });
  expect(report.restarts).toEqual({ tried: 5, started: 5 });

  // With an iris, the exposure is left alone too.
  const written = [...new Set((await webcam.writes()).flatMap(Object.keys))].sort();
  expect(written).toEqual([
    'brightness',
    'contrast',
    'power_line_frequency',
    'white_balance_automatic',
    'white_balance_temperature',
  ]);
  expect(report.controlsTried.sort()).toEqual(written);
  expect(await look()).toEqual(before);

  expect(stdout).not.toContain('77123');
  expect(parseProfile(stdout)).toEqual({ ...listed, name: 'Door (serial)', usbId: '1209:0001' });
});

test('a failure is explained with a remedy, and gives status 1', async () => {
  const { webcam, video } = await plugIn({
    formats: [offer('MJPG', '64x48 30')],
    name: 'Door\x1b[2J',
  });
  await webcam.script({ fps: 15, noHuffmanTables: 'always' });
  const { status, stdout, stderr } = await videobuf('check', '--duration', '2s', '-d', video);
  await webcam.script();
  expect(stdout).toMatch(
    /FAILURE slow-rate\n {2}MJPG 64x48 at 30 fps: it runs at 1[45](\.\d)? fps, and promises 30\n {2}Remedy: .*more light/,
  );
  expect(stdout).toMatch(
    /NOTE jpeg-no-huffman-tables[^]*\nFailed: 1 failure, 0 warnings, 1 note\.\n$/,
  );
  expect([status, stderr.includes('\x1b')]).toEqual([1, false]);
});

test.each([
  ['in another mode', '] MJPG', ({ mode, streaming }) => streaming && mode.fourcc === 'MJPG'],
  ['with a control changed', 'restarting: ', ({ controls }) => controls.auto_exposure === 1],
])('Ctrl-C %s puts everything back', async (_, step, isMoment) => {
  const controls = {
    brightness: {},
    zoom_absolute: {},
    auto_exposure: {},
    exposure_time_absolute: {},
  };
  const { webcam, video, before, look } = await setUpCamera(controls);
  const check = start(['check', video, ...QUICKLY]);
  await waitFor('the step', () => check.seen.stderr.includes(step), { interval: 5 });
  // The check is held still while the camera is asked, so that the moment cannot pass.
  await waitFor(
    'the moment',
    async () => {
      check.child.kill('SIGSTOP');
      return isMoment(await webcam.state()) || !check.child.kill('SIGCONT');
    },
    { interval: 1 },
  );
  expect((await look())[0]).not.toEqual(before[0]);
  check.pressCtrlC();
  check.child.kill('SIGCONT');
  const { status, stdout } = await check.ended;
  expect([status, stdout]).toEqual([130, expect.stringMatching(/Interrupted: 0 failures/)]);
  expect(await look()).toEqual(before);
});

test('a camera that another program has is left alone, with status 4', async () => {
  const { webcam, video } = await setUpCamera();
  await (await keep(openCamera({ device: video }))).frames().next();
  const { status, stderr } = await videobuf('check', video, ...QUICKLY);
  expect([status, await webcam.writes()]).toEqual([4, []]);
  expect(stderr).toContain(`another program is streaming from this device (pid ${process.pid}`);
});

test("vivid's cropping is put back, and its buttons are not pressed", async () => {
  const [{ path }] = await loadModule('vivid', 'node_types=1 num_inputs=1 input_types=2');
  await v4l2ctl(path, '-c', 'fill_percentage_of_frame=0,osd_text_mode=2');
  await v4l2ctl(path, '--set-fmt-video=width=320,height=240,pixelformat=UYVY');
  await v4l2ctl(path, '--set-selection=target=crop,left=16,top=16,width=400,height=300');
  const look = async () => (await v4l2ctl(path, '--all')).replace(/^.*volatile.*$/gm, '');
  const before = await look();
  const { stdout } = await videobuf('check', path, '--json', '--duration', '80ms');
  const { findings, memory, controlsTried } = JSON.parse(stdout);
  expect(findings.filter(({ code }) => /restored|control|unplugged/.test(code))).toEqual([]);
  expect([memory.read, controlsTried.includes('brightness')]).toEqual(['works', true]);
  expect(await look()).toBe(before);
});
