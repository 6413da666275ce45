// Where sound is put, for hours of it that take a moment. Each sample holds the time it was taken at.
const { SoundTrack } = require('../../../dist/sound/sound-track');
const { microseconds } = require('../../support/cameras');

const CHUNK = 960;

/** `speed` is the sound card's clock over ours. `lost` and `jitter` are given a chunk's milliseconds. */
async function lay({ seconds, speed = 1, lost = () => false, jitter = () => 0, cuts = [] }) {
  const origin = microseconds() - (seconds + 1) * 1e6;
  const source = { away: false, listen: (listener) => ((source.give = listener), () => {}) };
  const track = new SoundTrack(source, Infinity);
  const found = { worst: 0, jumps: 0, lengths: [], last: 0 };
  const open = (start) => {
    const file = found.lengths.push(0) - 1;
    track.open(start, (data, time) => {
      if (Math.round(time * 48) !== found.lengths[file])
        throw new Error(`a hole before ${time} ms`);
      found.lengths[file] += data.length / 4;
      const [first, last] = [0, data.length - 4].map((at) => data.readUInt32LE(at));
      if (first) found.worst = Math.max(found.worst, Math.abs(first / 1000 - 1000 - start - time));
      if (found.last && Math.abs(first - found.last) > 100) found.jumps++;
      found.last = last;
    });
  };
  track.begin(origin);
  open(0);
  const endings = [];
  for (let chunk = -10, at; (at = (chunk * 20) / speed) < seconds * 1000 + 100; chunk++) {
    const stamps = new Uint32Array(CHUNK);
    for (let index = 0; index < CHUNK; index++)
      stamps[index] = (at + 1000 + index / 48 / speed) * 1000;
    if (!(source.away = lost(at)))
      source.give({
        data: Buffer.from(stamps.buffer),
        timestamp: origin + (at + jitter(at)) * 1000,
      });
    if (at >= cuts[0]) {
      endings.push(track.cut(cuts[0]));
      open(cuts.shift());
    }
    track.advance(Math.min(at, seconds * 1000), false);
  }
  await Promise.all([...endings, track.cut(seconds * 1000)]);
  track.close();
  return { ...found, silence: track.silence };
}

test.each([1.0003, 0.9997])(
  'a sound card that runs at %f is eased into step, with no jump',
  async (speed) => {
    const found = await lay({ seconds: 600, speed, jitter: (at) => 3 * Math.sin(at) });
    expect(found).toMatchObject({ jumps: 0, silence: 0, lengths: [600 * 48_000] });
    expect(found.worst).toBeLessThan(10);
  },
);

test.each([1.02, 0.98])('one that runs at %f is still kept within 35 ms', async (speed) => {
  expect((await lay({ seconds: 60, speed })).worst).toBeLessThan(35);
});

test('silence stands in for what is missing, and files share the rest without a hole', async () => {
  const found = await lay({
    seconds: 10,
    lost: (at) => at >= 3000 && at < 7000,
    cuts: [2010, 5000],
  });
  expect(found).toMatchObject({ silence: 4000, lengths: [2010, 2990, 5000].map((ms) => ms * 48) });
  expect(found.worst).toBeLessThan(1);
});
