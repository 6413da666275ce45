// --crop, --rotate, --flip and --scale, on the test picture's eight bars.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { ROOT } = require('../../support/cameras');
const { scratchFolders, start, videobuf } = require('../../support/command');
const { BARS, colourError, decode, probe } = require('../../support/media');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const CAMERA = ['-d', 'virtual', '-s', '640x360'];
const MIRRORED = ['--crop', '640x100+0+20', '--flip', 'horizontal', '--scale', '320x'];

/** The colours down the middle of a picture, or across it, at eight places. */
async function barsOf(file) {
  const { data, info } = await sharp(file).raw().toBuffer({ resolveWithObject: true });
  const { width, height } = info;
  const colours = BARS.map((_, bar) => {
    const [x, y] =
      width > height
        ? [((2 * bar + 1) * width) >> 4, height >> 1]
        : [width >> 1, ((2 * bar + 1) * height) >> 4];
    return [...data.subarray(3 * (y * width + x)).subarray(0, 3)];
  });
  return { size: [width, height], colours };
}

test('snap crops, turns and scales', async () => {
  const file = join(folder(), 'a.png');
  const { stderr } = await videobuf(
    'snap',
    ...CAMERA,
    file,
    '--crop',
    '640x100',
    '--rotate',
    '90',
    '--scale',
    'x160',
  );
  expect(stderr).toContain('25x160 png');
  const { size, colours } = await barsOf(file);
  expect([size, colourError(colours) < 3]).toEqual([[25, 160], true]);
});

test('stream keeps the format, and says the new size', async () => {
  const { bytes, stderr } = await videobuf(
    'stream',
    ...CAMERA,
    '-f',
    'rgb24',
    '-n',
    '2',
    ...MIRRORED,
  );
  expect([bytes.length, stderr]).toEqual([2 * 320 * 50 * 3, expect.stringContaining('320x50')]);
  expect(colourError([[...bytes.subarray(3 * 60, 3 * 61)]], [BARS[6]])).toBe(0);
});

/** Runs in the command's process: `virtual` sends JPEGs, of which the second lacks a table. */
function spoilSecondJpeg(root) {
  const { VirtualCamera } = require(`${root}/dist/testing`);
  const { gradientJpeg, segmentsOf } = require(`${root}/test/support/jpeg`);
  const jpeg = gradientJpeg(64, 48);
  const spoilt = Buffer.from(jpeg);
  spoilt[segmentsOf(jpeg).find(({ code }) => code === 0xc0).start + 12] = 3;
  let sent = 0;
  const source = () => (sent++ === 1 ? spoilt : jpeg);
  require(`${root}/dist/virtual/pattern-camera`).createPatternCamera = () =>
    new VirtualCamera({ format: 'mjpeg', width: 64, height: 48, source });
}

test('stream goes on past a JPEG that it cannot decode', async () => {
  const preload = join(folder(), 'camera.js');
  writeFileSync(preload, `(${spoilSecondJpeg})(${JSON.stringify(ROOT)})`);
  const env = { ...process.env, NODE_OPTIONS: `--require ${preload}` };
  const words = ['stream', '-d', 'virtual', '-n', '3', '--scale', '32x'];
  expect(await start(words, { env }).ended).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Wrote 3 frames, [1-9]\d* dropped/),
  });
});

test('record stores the new picture', async () => {
  const file = join(folder(), 'a.mp4');
  expect(await videobuf('record', ...CAMERA, file, '-t', '200ms', ...MIRRORED)).toMatchObject({
    status: 0,
  });
  expect(await probe(file)).toMatchObject({ width: 320, height: 50 });
  expect(colourError((await decode(file)).frames[0], BARS.toReversed())).toBeLessThan(8);
});

test('serve sends the new picture', async () => {
  const server = start(['serve', ...CAMERA, '--port', '0', ...MIRRORED]);
  try {
    const [url] = await waitFor('its address', () =>
      /http\S+snapshot.jpg/.exec(server.seen.stdout),
    );
    const { size, colours } = await barsOf(Buffer.from(await (await fetch(url)).arrayBuffer()));
    expect([size, colourError(colours, BARS.toReversed()) < 8]).toEqual([[320, 50], true]);
  } finally {
    server.pressCtrlC();
    await server.ended;
  }
});

test.each([
  [['snap', '-', '--crop', '5'], /such as 640x480\+100\+50/],
  [['snap', '-', '--rotate', '45'], /0, 90, 180 or 270/],
  [['stream', '--scale', '20000x'], /from 1 to 16384/],
  [['stream', '--range', '9-3'], /such as 7000-9000/],
  [['serve', '--port', '0', '--crop', '700x100'], /crop must be within the 640x360 picture/],
])('%j is refused', async (words, message) => {
  const { status, stderr } = await videobuf(...words, ...CAMERA);
  expect([status > 0, stderr]).toEqual([true, expect.stringMatching(message)]);
});
