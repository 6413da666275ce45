const fs = require('node:fs');
const { basename, join } = require('node:path');
const { encodeVideo, record } = require('videobuf');
const { ROOT, run, take } = require('../../support/cameras');
const { scratchFolders, start } = require('../../support/command');
const { decode, ffmpegIn } = require('../../support/media');
const { counting, numbersIn, range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const filesIn = (directory) =>
  fs
    .readdirSync(directory)
    .sort()
    .map((name) => join(directory, name));

test.concurrent.each([
  ['raw frames', 'mp4', () => counting(70), [0, 25, 50, 70]],
  // Key frames are 18 apart. They have all been made by the time that one is asked for.
  [
    'copied frames',
    'mkv',
    () => take(encodeVideo(counting(70), { keyframeInterval: 720 }), 70),
    [0, 36, 54, 70],
  ],
])('%s are cut into files that play alone, with each frame once', async (_, type, source, cuts) => {
  const [directory, segments] = [folder(), []];
  const options = { segment: { duration: 1000 }, onSegment: (segment) => segments.push(segment) };
  const summary = await record(await source(), join(directory, `door.${type}`), options);
  expect(segments.map(({ path }) => path)).toEqual(filesIn(directory));
  for (const [index, { path, start, ...rest }] of segments.entries()) {
    const numbers = range(cuts[index], cuts[index + 1]);
    expect(await numbersIn(path)).toEqual(numbers);
    expect(rest).toEqual({
      frames: numbers.length,
      duration: numbers.length * 40,
      bytes: fs.statSync(path).size,
    });
    expect(start - segments[0].start).toBe(numbers[0] * 40);
    expect(basename(path)).toBe(`door-${start.toISOString().replaceAll(':', '-')}.${type}`);
  }
  expect([segments.length, summary.frames]).toEqual([3, 70]);
  expect(summary.bytes).toBe(segments.reduce((sum, { bytes }) => sum + bytes, 0));
});

test.concurrent(
  'keep deletes only its own files, and none before onSegment has settled',
  async () => {
    const directory = folder();
    const older = join(directory, 'door-2001-01-01T00-00-00.000Z.mp4');
    fs.writeFileSync(older, 'from another day');
    const paths = [];
    async function onSegment({ path }) {
      expect(await numbersIn(path)).toHaveLength(5);
      // Somebody puts a file of their own in the place of the second.
      if (paths.push(path) === 2) fs.writeFileSync(path, 'mine');
    }
    await record(counting(25), join(directory, 'door.mp4'), {
      segment: { duration: 200, keep: 2 },
      onSegment,
    });
    expect(filesIn(directory)).toEqual([older, paths[1], paths[3], paths[4]]);
  },
);

test.concurrent('an onSegment that fails ends the recording with its error', async () => {
  const options = {
    segment: { duration: 200 },
    onSegment: () => Promise.reject(new Error('no upload')),
  };
  await expect(record(counting(Infinity), join(folder(), 'door.mp4'), options)).rejects.toThrow(
    'no upload',
  );
});

test.concurrent.each(['mp4', 'mkv'])(
  'a disk that fills at once keeps all that fitted, in .%s',
  async (type) => {
    const [disk, saved] = [folder(), folder()];
    const program = `const { record } = require('videobuf');
    const { counting } = require('./test/support/sources');
    record(counting(Infinity), process.argv[1], { segment: { duration: 3e6 } }).catch((error) => console.log(error.code));`;
    const script =
      'mount -t tmpfs -o size=16k none "$1" && "$3" -e "$4" "$1/door.$5" && cp "$1"/* "$2"';
    const words = [
      '--map-root-user',
      '--mount',
      'sh',
      '-c',
      script,
      'sh',
      disk,
      saved,
      process.execPath,
      program,
      type,
    ];
    expect((await run('unshare', words, { cwd: ROOT })).stdout).toBe('ENOSPC\n');
    const [path] = filesIn(saved);
    expect(fs.statSync(path).size).toBe(16_384);
    const { stdout } = await run('ffprobe', [
      '-v',
      'quiet',
      '-show_entries',
      'packet=pos',
      '-of',
      'csv=p=0',
      path,
    ]);
    const places = stdout
      .trim()
      .split('\n')
      .map((line) => parseInt(line))
      .filter(Boolean);
    // What is lost at the end is less than the last second that was kept.
    expect(16_384 - places.at(-1)).toBeLessThan(places.at(-1) - places.at(-26));
    expect((await decode(path)).frames.length).toBeGreaterThan(50);
  },
);

test.concurrent(
  'the command names its segments, and they play after kill -9 of Node and FFmpeg',
  async () => {
    const directory = folder();
    const { child, seen, ended } = start([
      'record',
      'virtual',
      join(directory, 'door.mp4'),
      '-s',
      '320x180',
      '--segment',
      '1s',
      '--keep',
      '9',
    ]);
    const saved = () =>
      [...seen.stderr.matchAll(/^Saved (.*): \d+ frames?$/gm)].map(([, path]) => path);
    await waitFor('two segments', () => saved().length >= 2);
    child.kill('SIGSTOP');
    for (let pid; (pid = ffmpegIn(directory));) {
      process.kill(pid, 'SIGKILL');
      await waitFor('its end', () => ffmpegIn(directory) !== pid);
    }
    child.kill('SIGKILL');
    await ended;
    for (const path of saved().slice(-2))
      expect(await decode(path)).toMatchObject({
        frames: { 0: expect.anything() },
        complaints: '',
      });
  },
);
