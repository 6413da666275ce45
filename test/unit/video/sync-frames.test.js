const { encodeVideo, openCamera, syncFrames } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, take } = require('../../support/cameras');
const { counting, numbered, range, SIZE } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const at = (...times) => times.map((time) => numbered(0, SIZE, { timestamp: time * 1000 }));
const matched = async (sources, options) =>
  (await take(syncFrames(sources, options), Infinity)).map((frames) =>
    frames
      .map(({ timestamp, dropped }) => `${timestamp / 1000}${dropped ? `-${dropped}` : ''}`)
      .join(' '),
  );

async function cameras(count = 2) {
  const devices = range(0, count).map(() => new VirtualCamera({ width: 32, height: 24 }));
  return {
    devices,
    sources: await Promise.all(devices.map((device) => keep(openCamera({ device })))),
  };
}

test('frames without a partner are left out and counted, until a source ends', async () => {
  const sources = [at(0, 40, 80, 120, 160, 200), at(45, 85, 165), at(2, 42, 82, 122, 162, 202)];
  expect(await matched(sources)).toEqual(['40 45 42', '80 85 82', '160-1 165 162-1']);
});

test('of a faster source the nearest frame is taken, though an earlier one is near enough', async () => {
  const sources = [at(...range(0, 13).map((index) => index * 10)), at(28, 68, 108)];
  expect(await matched(sources)).toEqual(['30 28', '70-3 68', '110-3 108']);
});

test('tolerance is how far apart they may be', async () => {
  const sources = [at(0, 40, 80), at(4, 46, 85)];
  expect(await matched(sources, { tolerance: 5 })).toEqual(['0 4', '80-1 85-1']);
});

test('compressed video is decoded', async () => {
  const pairs = await take(syncFrames([encodeVideo(counting(5)), at(80, 120)]), Infinity);
  expect(pairs.map(([{ fourcc, timestamp }]) => `${fourcc} ${timestamp}`)).toEqual([
    'YU12 80000',
    'YU12 120000',
  ]);
});

test("cameras' frames are owned, and leaving the loop frees them all", async () => {
  const { devices, sources } = await cameras();
  const pairs = await take(syncFrames(sources, { tolerance: 20 }), 5);
  for (const [a, b] of pairs)
    expect(Math.abs(a.timestamp - b.timestamp)).toBeLessThanOrEqual(20_000);
  expect([pairs[0][0].data.length, ...devices.map(({ streaming }) => streaming)]).toEqual([
    1536,
    false,
    false,
  ]);
});

test.each([
  ['a failure of one while another is silent', ({ devices }) => devices[1].unplug(), 'ENODEV'],
  ['the signal', ({ stop }) => stop.abort(), 'ABORT_ERR'],
])('%s ends it', async (_, end, code) => {
  const { devices, sources } = await cameras();
  const stop = new AbortController();
  devices[0].stall();
  const next = syncFrames(sources, { timeout: Infinity, signal: stop.signal }).next();
  await waitFor('the streams', () => devices.every(({ streaming }) => streaming));
  end({ devices, stop });
  await expect(next).rejects.toMatchObject({ code });
  await waitFor('the cameras to be free', () => devices.every(({ streaming }) => !streaming));
});

test('a camera and frames of another clock fail, and are not read for ever', async () => {
  const { sources } = await cameras(1);
  await expect(syncFrames([...sources, at(1e12)], { timeout: 2000 }).next()).rejects.toThrow(
    /ms apart/,
  );
});

test('what is no list of sources is refused', () => {
  expect(() => syncFrames([])).toThrow(/1 to 16/);
  expect(() => syncFrames([[], 5])).toThrow(/source must be/);
});
