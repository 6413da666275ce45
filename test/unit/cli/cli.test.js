const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { version } = require('../../../package.json');
const { MAIN, scratchFolders, start, videobuf } = require('../../support/command');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const small = ['virtual', '--size', '320X180'];

test.concurrent('--version is that of the package', async () => {
  expect(await videobuf('--version')).toMatchObject({ status: 0, stdout: `${version}\n` });
});

test.concurrent.each(['list', 'info', 'controls', 'snap', 'record', 'stream', 'serve', 'lab'])(
  '%s --help gives examples',
  async (name) => {
    const { status, stdout } = await videobuf(name, '--help');
    expect(status).toBe(0);
    expect(stdout).toContain(`Examples:\n  videobuf ${name}`);
  },
);

test.concurrent.each([
  ['snpa', 2, /unknown command 'snpa' \(Did you mean snap\?\)/],
  ['snap virtual', 2, /the last argument must be the file/],
  ['snap virtual a.gif', 2, /must end in .jpg/],
  ['snap 0 a.jpg -d virtual', 2, /two devices were named/],
  ['snap virtual a.jpg -s big', 2, /'big' is invalid. It must be a size/],
  ['snap virtual a.jpg -f mjpeg', 1, /YUYV/],
  ['snap virtual missing/a.jpg', 1, /ENOENT.*missing/],
  ['info video9999', 3, /ENOENT.*\/dev\/video9999/],
  ['controls virtual brigtness=1', 2, /'videobuf controls' shows \(did you mean 'brightness'/],
  ['controls virtual brightness=dim', 2, /brightness must be an integer/],
  ['record virtual a.mp4 --ffmpeg /no/ffmpeg', 1, /was not found.*--ffmpeg/],
  ['serve virtual --token short', 2, /^(?!.*short).*the token must be/],
  ['lab --kernel 2.6 true', 125, /Allowed choices/],
])('"%s" exits with %i and one line', async (line, status, message) => {
  const cwd = folder();
  const result = await start(line.split(' '), { cwd }).ended;
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
  expect(result.stderr).toMatch(/^videobuf: .*\n$/);
  expect(fs.readdirSync(cwd)).toEqual([]);
});

test.concurrent('info --json has the format and the modes', async () => {
  const { name, queues } = JSON.parse((await videobuf('info', '-d', 'virtual', '--json')).stdout);
  expect(name).toBe('Virtual camera');
  expect(queues).toMatchObject([{ format: { fourcc: 'YUYV', width: 640 }, modes: { length: 18 } }]);
});

test.concurrent('controls sets values, and shows what was granted', async () => {
  const words = ['brightness=999', 'Horizontal-Flip=on', 'test_pattern=100%', 'contrast'];
  const { stdout } = await videobuf('controls', 'virtual', ...words);
  expect(stdout.split('\n').map((line) => line.split(/ {2,}/).slice(0, 2).join('='))).toEqual([
    'NAME=VALUE',
    'brightness=255',
    'contrast=128',
    'horizontal_flip=on',
    'test_pattern=100% Colour Bars',
    '',
  ]);
});

test.concurrent('snap saves a picture, and replaces one only when asked', async () => {
  const directory = folder();
  const path = join(directory, 'photo.PNG');
  fs.writeFileSync(path, 'precious');
  const refused = await videobuf('snap', ...small, path);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('--overwrite') });
  expect(fs.readFileSync(path, 'utf8')).toBe('precious');
  expect((await videobuf('snap', ...small, path, '-y', '-c', 'brightness=64')).status).toBe(0);
  expect(await sharp(path).metadata()).toMatchObject({ format: 'png', width: 320, height: 180 });
  expect(Math.abs((await sharp(path).raw().toBuffer())[0] - (191 - 64))).toBeLessThanOrEqual(2);
  expect(fs.readdirSync(directory)).toEqual(['photo.PNG']);
});

test.concurrent('snap - writes a JPEG to standard output, and tells of a missed size', async () => {
  const { bytes, stderr } = await videobuf('snap', 'virtual', '-', '-s', '330x190');
  expect(await sharp(bytes).metadata()).toMatchObject({ format: 'jpeg', width: 320 });
  expect(stderr).toBe('The nearest mode is YUYV 320x180 at 30 fps.\n');
});

describe('stream', () => {
  test.concurrent('writes whole frames and nothing else', async () => {
    const { status, bytes } = await videobuf('stream', ...small, '-f', 'rgb24', '-n', '3');
    expect([status, bytes.length]).toEqual([0, 3 * 320 * 180 * 3]);
    expect([...bytes.subarray(320 * 180 * 3, 320 * 180 * 3 + 3)]).toEqual([191, 191, 191]);
  });

  test.concurrent('ends after its duration', async () => {
    const { status, bytes } = await videobuf('stream', ...small, '-r', '10fps', '-t', '250ms');
    expect(status).toBe(0);
    expect([1, 2, 3]).toContain(bytes.length / (320 * 180 * 2));
  });

  test.concurrent('ends quietly when its reader leaves', async () => {
    const { child, ended } = start(['stream', ...small, '--quiet']);
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await ended).toMatchObject({ status: 0, stderr: '' });
  });

  test.concurrent('ends at Ctrl-C although its reader has stalled', async () => {
    const { child, seen, ended, pressCtrlC } = start(['stream', 'virtual', '-s', '1080p']);
    child.stdout.pause();
    await waitFor('the stream', () => seen.stderr.includes('Streaming'));
    pressCtrlC();
    expect((await ended).status).toBe(0);
  });

  test.concurrent('reports a full disk', async () => {
    const full = fs.openSync('/dev/full', 'w');
    const { ended } = start(['stream', ...small, '--quiet'], { stdio: ['ignore', full, 'pipe'] });
    fs.closeSync(full);
    const stderr = expect.stringMatching(/^videobuf: standard output failed: ENOSPC.*\n$/);
    expect(await ended).toMatchObject({ status: 1, stderr });
  });

  test.concurrent('refuses a terminal', async () => {
    // script(1) gives the command a terminal.
    const words = ['-qec', '"$NODE" "$MAIN" stream virtual -n 1', '/dev/null'];
    const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, MAIN };
    const [error, stdout] = await new Promise((resolve) =>
      execFile('script', words, { env }, (...results) => resolve(results)),
    );
    expect(error.code).toBe(2);
    expect(stdout).toContain('a terminal cannot show video');
  });
});

test.concurrent('serve prints its addresses, on loopback, and ends at Ctrl-C', async () => {
  const env = { ...process.env, VIDEOBUF_TOKEN: 'a&b=c/0123456789' };
  const { seen, ended, pressCtrlC } = start(['serve', ...small, '--port', '0'], { env });
  try {
    const [, url] = await waitFor('the addresses', () => /Snapshot +(\S+)\n/.exec(seen.stdout));
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/snapshot\.jpg\?token=/);
    expect((await fetch(url)).headers.get('content-type')).toBe('image/jpeg');
    const second = await videobuf('serve', 'virtual', '-p', new URL(url).port);
    expect(second).toMatchObject({ status: 1, stderr: expect.stringContaining('is in use') });
  } finally {
    pressCtrlC();
  }
  expect((await ended).status).toBe(0);
});

test.each([
  [['--audio'], 1, /no microphone on its own USB device/],
  [['--audio', '--no-webrtc'], 2, /--audio needs WebRTC/],
  [
    ['--allow-origin', 'http://a.example/?token=secret'],
    2,
    /--allow-origin must be a whole origin.*…'/,
  ],
])('serve refuses %j at its start', async (flags, status, message) => {
  expect(await videobuf('serve', 'virtual', '-p', '0', ...flags)).toMatchObject({
    status,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
