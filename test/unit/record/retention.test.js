const fs = require('node:fs');
const { basename, join } = require('node:path');
const { openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, sum } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { counting } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const folder = scratchFolders();
const HOUR = 3_600_000;
const nameAt = (hours) =>
  `door-${new Date(Date.now() - hours * HOUR).toISOString().replaceAll(':', '-')}.mkv`;

/** Records four segments, and gives them and the names that are left. */
async function recordFour(directory, limits, onSegment = () => {}) {
  const segments = [];
  await record(counting(20), join(directory, 'door.mkv'), {
    segment: { duration: 200, ...limits },
    onSegment: (segment) => onSegment(segment, segments.push(segment)),
  });
  return {
    segments,
    names: segments.map(({ path }) => basename(path)),
    left: fs.readdirSync(directory).sort(),
  };
}

function withEarlier(...hours) {
  const [directory, earlier] = [folder(), hours.map(nameAt)];
  earlier.forEach((name, index) => {
    const ended = new Date(Date.now() - hours[index] * HOUR);
    fs.writeFileSync(join(directory, name), Buffer.alloc(100_000));
    fs.utimesSync(join(directory, name), ended, ended);
  });
  return { directory, earlier };
}

test('maxBytes keeps the newest that fit, and the very newest whatever its size', async () => {
  const { segments } = await recordFour(folder());
  const maxBytes = sum(segments.slice(-2).map(({ bytes }) => bytes)) + 200;
  const two = await recordFour(folder(), { maxBytes });
  const one = await recordFour(folder(), { maxBytes: 1 });
  expect([two.left, one.left]).toEqual([two.names.slice(-2), one.names.slice(-1)]);
});

test.each([
  [{ keep: 5 }, 1],
  [{ maxBytes: 250_000 }, 2],
  [{ maxAge: 2.5 * HOUR }, 2],
  [{ maxAge: 1.5 * HOUR, keep: 99 }, 1],
])('%j counts earlier runs only with existing', async (limits, staying) => {
  for (const existing of [true, false]) {
    const { directory, earlier } = withEarlier(3, 2, 1);
    const { names, left } = await recordFour(directory, { ...limits, existing });
    expect(left).toEqual([...earlier.slice(existing ? -staying : 0), ...names]);
  }
});

test("a file's age counts from its end, however long it was, and a copy's from its name", async () => {
  const directory = folder();
  const earlier = [99, 50, 2].map(nameAt);
  for (const name of earlier) fs.writeFileSync(join(directory, name), 'just written');
  const { names, left } = await recordFour(directory, { maxAge: HOUR, existing: true });
  expect(left).toEqual([earlier[2], ...names]);
});

test('no other file is deleted, however like a segment', async () => {
  const { directory } = withEarlier(9);
  const name = nameAt(5);
  const others = [
    ...['door.mkv', 'door-notes.mkv', `${name}.bak`, `back-${name}`, name.replace('door', 'gate')],
    ...[name.replace('mkv', 'mp4'), name.replace('door', 'door-2'), name.replace(/\.\d+Z/, 'Z')],
    'door-2020-02-31T00-00-00.000Z.mkv',
  ];
  for (const other of others) fs.writeFileSync(join(directory, other), 'x');
  const [link, subfolder] = [nameAt(6), nameAt(7)];
  fs.symlinkSync('door.mkv', join(directory, link));
  fs.mkdirSync(join(directory, subfolder));
  const { names, left } = await recordFour(directory, { keep: 1, maxAge: HOUR, existing: true });
  expect(left).toEqual([...others, link, subfolder, names[3]].sort());
});

test('a file that has been moved away takes no room, and one that has been changed stays', async () => {
  const { directory, earlier } = withEarlier(3, 2, 1);
  const change = (_, count) => {
    if (count > 1) return;
    fs.rmSync(join(directory, earlier[2]));
    fs.appendFileSync(join(directory, earlier[0]), 'more');
  };
  const { names, left } = await recordFour(
    directory,
    { maxBytes: 300_001, existing: true },
    change,
  );
  expect(left).toEqual([earlier[0], earlier[1], ...names]);
});

test('files expire while the camera is away, and not because the clock is set', async () => {
  const device = new VirtualCamera({ width: 32, height: 24 });
  const camera = await keep(openCamera({ device }));
  const [young, old] = [folder(), folder()];
  const segments = [];
  const start = (directory, maxAge) =>
    keep(
      startRecording(camera, join(directory, 'door.mkv'), {
        segment: { duration: 500, maxAge },
        onSegment: ({ path }) => segments.push(path),
        reconnect: true,
      }),
    );
  await Promise.all([start(young, HOUR), start(old, 1500)]);
  await waitFor('segments', () => segments.length >= 2);
  const realNow = Date.now;
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => realNow() + 1000 * HOUR);
  await waitFor('more segments', () => segments.length >= 6);
  clock.mockRestore();
  device.unplug();
  await waitFor('the old to go', () => fs.readdirSync(old).length === 0);
  expect(segments.filter((path) => path.startsWith(young) && !fs.existsSync(path))).toEqual([]);
});

test.each([{ maxBytes: 0 }, { maxAge: '7d' }, { existing: 1 }])('%j is refused', (limits) =>
  expect(recordFour(folder(), limits)).rejects.toThrow(/^segment\.\w+ must be/),
);
