// The flags that make a camera service of the command.
const { readdirSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { captionAt } = require('../../../dist/cli/caption');
const { parseBytes } = require('../../../dist/cli/values');
const { run } = require('../../support/cameras');
const { scratchFolders, start, videobuf } = require('../../support/command');
const { decode, probe } = require('../../support/media');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const SMALL = ['virtual', '-s', '320x240'];
const OLD = 'door-2020-01-01T00-00-00.000Z.mp4';

/** The rows and columns of a grey picture, as `(x, y) => level`. */
async function greyOf(file) {
  const { data, info } = await sharp(file).greyscale().raw().toBuffer({ resolveWithObject: true });
  return Object.assign((x, y) => data[y * info.width + x], info);
}

test("a caption's codes are those of date(1), and any other text stays", async () => {
  const template = '%F %T %y%m%d %a %b %I%p %H.%M.%S %z 100%% %n$& {x}';
  const { stdout } = await run('date', ['-d', '@1700000000', `+${template}`], {
    env: { ...process.env, LC_ALL: 'C' },
  });
  expect(captionAt(template, new Date(1_700_000_000_042))).toBe(stdout.trimEnd());
  expect(captionAt('%L 5% %Q %', new Date(42))).toBe('042 5% %Q %');
});

test('sizes are read as on a disk', () => {
  expect(['20G', '1.5 MB', '2GiB', '5000'].map(parseBytes)).toEqual([20e9, 1.5e6, 2 ** 31, 5000]);
  for (const typed of ['20', '-1G', 'G', '1X']) expect(() => parseBytes(typed)).toThrow(/such as/);
});

test("a mask is on the camera's picture, and a caption on the result", async () => {
  const path = join(folder(), 'a.png');
  const words = [
    '--mask',
    '40x120+0+0',
    '--mask',
    '40,0 80,0 80,60',
    '--rotate',
    '180',
    '--caption',
    '%T',
  ];
  expect((await videobuf('snap', ...SMALL, ...words, path)).status).toBe(0);
  const at = await greyOf(path);
  expect([at(300, 200), at(245, 235), at(0, 0), at(300, 110) > 100]).toEqual([0, 0, 0, true]);
  expect(Math.max(...Array.from({ length: 50 }, (_, x) => at(x, 8)))).toBeGreaterThan(200);
});

test('stream, record and serve draw too', async () => {
  const words = [...SMALL, '--mask', '40x240', '--caption', 'Door'];
  const streamed = await videobuf('stream', ...words, '-f', 'rgb24', '-n', '1');
  expect([streamed.bytes.length, streamed.bytes[3 * 320 * 60]]).toEqual([320 * 240 * 3, 0]);
  const path = join(folder(), 'a.mp4');
  await videobuf('record', ...words, '-t', '0.3', path);
  expect(Math.max(...(await decode(path)).frames[0][0])).toBeLessThan(8);
  const { seen, ended, pressCtrlC } = start(['serve', ...words, '-p', '0', '--no-webrtc']);
  const url = await waitFor('the address', () => /http\S+snapshot\.jpg/.exec(seen.stdout)?.[0]);
  expect((await greyOf(Buffer.from(await (await fetch(url)).arrayBuffer())))(9, 60)).toBeLessThan(
    8,
  );
  pressCtrlC();
  expect((await ended).status).toBe(0);
});

test('--every makes a time-lapse', async () => {
  const path = join(folder(), 'a.mp4');
  const { stderr } = await videobuf(
    'record',
    ...SMALL,
    '--every',
    '200ms',
    '--play-fps',
    '10',
    '-t',
    '1',
    path,
  );
  const frames = Number(/Saved .* (\d+) frames?/.exec(stderr)[1]);
  expect(frames).toBeLessThanOrEqual(6);
  expect((await probe(path)).duration).toBeCloseTo(frames / 10, 2);
});

test.each([
  [['--keep', '1'], true],
  [['--keep-size', '5k'], false],
  [['--keep-age', '7d'], false],
])("with %j, an earlier run's segment stays: %s", async (words, stays) => {
  const directory = folder();
  writeFileSync(join(directory, OLD), Buffer.alloc(9000));
  await videobuf(
    'record',
    ...SMALL,
    '--segment',
    '1',
    '-t',
    '0.3',
    ...words,
    join(directory, 'door.mp4'),
  );
  expect(readdirSync(directory).includes(OLD)).toBe(stays);
});

test('--on-motion saves a clip where the picture moves, and nothing where it is still or masked', async () => {
  const [moving, still, masked] = [folder(), folder(), folder()];
  writeFileSync(join(moving, OLD), 'old');
  const record = (directory, ...words) => [
    'record',
    ...SMALL,
    '--on-motion',
    ...words,
    join(directory, 'door.mp4'),
  ];
  const { seen, ended, pressCtrlC } = start(record(moving, '--keep', '1', '--caption', '%T'));
  await waitFor('a clip', () => seen.stderr.includes('Motion') && readdirSync(moving).length > 1);
  pressCtrlC();
  expect(await ended).toMatchObject({ status: 0, stderr: expect.stringMatching(/Saved .*door-/) });
  const [clip, ...others] = readdirSync(moving);
  expect([(await probe(join(moving, clip))).codec_name, others]).toEqual(['h264', []]);
  const results = await Promise.all([
    videobuf(...record(still, '-t', '1', '--zone', '320x60+0+0', '--caption', '%L')),
    videobuf(...record(masked, '-t', '1', '--mask', '320x240')),
  ]);
  expect([
    ...results.map(({ status }) => status),
    ...readdirSync(still),
    ...readdirSync(masked),
  ]).toEqual([0, 0]);
});

test('--wait says that it waits, until Ctrl-C', async () => {
  const { seen, ended, pressCtrlC } = start([
    'record',
    '-d',
    join(folder(), 'video9'),
    '--wait',
    join(folder(), 'a.mp4'),
  ]);
  await waitFor('the notice', () => seen.stderr.includes('Waiting for the camera: ENOENT'));
  pressCtrlC();
  expect((await ended).status).toBe(130);
});

test.each([
  ['--mask 10', /such as 320x200/],
  ['--mask 9x9+320+0', /outside the picture of 320x240/],
  ['--keep-size 1G', /--keep-size needs --segment or --on-motion/],
  ['--pre-roll 1', /--pre-roll needs --on-motion/],
  ['--play-fps 5', /--play-fps needs --every/],
  ['--on-motion --every 1', /neither --every/],
  ['--on-motion --zone 9x9+999+0', /within the picture/],
])('record %s is a mistake', async (words, message) => {
  const result = await videobuf('record', ...SMALL, ...words.split(' '), join(folder(), 'a.mp4'));
  expect(result).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test('--wait does not put off a mistake in the target', async () => {
  const [device, target] = ['video9', 'no/a.mp4'].map((name) => join(folder(), name));
  const { status, stderr } = await videobuf('record', '-d', device, '--wait', target);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^videobuf: ENOENT/)]);
});
