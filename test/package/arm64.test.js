// The tarball's arm64 binary, in Node for arm64: under qemu-user, and in a guest.
const { PassThrough } = require('node:stream');
const { text } = require('node:stream/consumers');
const { runInLab } = require('../../dist/lab');
const { fetchArm64Node, jestOnArm64 } = require('../../scripts/test/downloads');
const { installed, prebuild, withoutSharp } = require('./support/fixtures');
const { ROOT, run } = require('./support/run');

let node;
beforeAll(async () => {
  node = ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu', await fetchArm64Node(20)];
});

test('it is found and loaded', () => {
  expect(JSON.parse(run([...node, 'capture.js', 'virtual'], withoutSharp()))).toMatchObject({
    rgbBytes: 640 * 360 * 3,
    addon: prebuild(withoutSharp(), 'arm64'),
  });
});

test.each(['x64', 'arm64'])('on %s, JPEG needs only what is in the tarball', (arch) => {
  const result = JSON.parse(
    run([...(arch === 'x64' ? ['node'] : node), 'jpeg.js'], withoutSharp()),
  );
  expect(result.library).toBe(
    installed(withoutSharp(), `prebuilds/linux-${arch}/libturbojpeg.so.0`),
  );
  // The second of the bars is 75% yellow.
  result.yellow.forEach((level, channel) =>
    expect(Math.abs(level - [191, 191, 0][channel])).toBeLessThan(4),
  );
});

test('it passes the conversion tests, with NEON', async () => {
  const env = {
    ...(await jestOnArm64()),
    VIDEOBUF_ADDON: prebuild(withoutSharp(), 'arm64'),
  };
  const jest = [
    'node_modules/jest/bin/jest.js',
    'unit/image/(convert|geometry|tensor|sensor-formats|jpeg-decoder).test',
    '--selectProjects=host',
    '--runInBand',
    '--json',
  ];
  const report = JSON.parse(run([...node, ...jest, '--no-watchman'], ROOT, env));
  expect(report.numPassedTestSuites).toBe(5);
  expect(report.testResults.flatMap((suite) => suite.assertionResults)).toContainEqual(
    expect.objectContaining({
      title: "the processor's vector instructions are used",
      status: 'passed',
    }),
  );
});

test('it keeps the camera contract on vivid', async () => {
  const output = new PassThrough();
  const printed = text(output);
  const jest = ['node_modules/jest/bin/jest.js', 'camera/contract', '--runInBand', '--no-watchman'];
  const command = [await fetchArm64Node(24), '--no-opt', ...jest, '--selectProjects', 'kernel'];
  const env = { ...(await jestOnArm64()), VIDEOBUF_ADDON: prebuild(withoutSharp(), 'arm64') };
  const options = { arch: 'arm64', lean: true, cwd: ROOT, env, timeout: 880_000 };
  const { status } = await runInLab(command, { ...options, stdout: output, stderr: output });
  output.end();
  expect([status, await printed]).toEqual([
    0,
    expect.stringMatching(/Tests: +(\d+) passed, \1 total/),
  ]);
});
