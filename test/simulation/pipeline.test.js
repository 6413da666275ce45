// Sources and consumers, composed and disturbed at random. docs/contributing.md describes it.
const { simulate } = require('../support/simulation');
const { CONSUMERS } = require('../support/simulation/consumers');
const { DISTURBANCES } = require('../support/simulation/disturbances');
const { SOURCES } = require('../support/simulation/sources');

const SEED = Number(process.env.VIDEOBUF_SEED ?? 1);
const SEQUENCES = Number(process.env.VIDEOBUF_SEQUENCES ?? 2000);
const TIME_LIMIT = 600_000 + 200 * SEQUENCES;

const rarerThan = (least, counts, names) => names.filter((name) => !(counts[name] >= least));

test.each([
  ['a history that was aborted tells later readers what it lost', 20261225, 2856],
  ['so does one of a source that is pulled', 20261225, 7763],
  ['a recording with reconnect ends well if stopped before it hears of an unplug', 20261225, 3478],
  ['damaged frames are counted when a camera numbers from zero again', 3, 451],
  ['so are those that others read while a failed encoder finished', 7, 5116],
  ['even if the camera never comes back', 6, 5319],
  ['a history times out once, though a stricter consumer has come and gone', 8, 604],
  ['frames are counted while a copy waits for a hung FFmpeg', 3, 3071],
  ['frames are counted while a slow encoder finishes the old mode', 3, 4141],
  ["a camera's paused loop goes on without a gap", 5, 891],
  ['a slow consumer of a pulled source costs one that stops no frame', 5, 2484],
  ["an encoder of a camera's loop that a handler holds works again after an unplug", 5, 4295],
])('%s', async (_, seed, from) => {
  expect((await simulate({ seed, from, count: 1, edition: 1 })).failures).toEqual([]);
});

test("mapFrames reads all of a history's past after its camera is closed", async () => {
  expect((await simulate({ seed: 1, from: 6625, count: 1, edition: 2 })).failures).toEqual([]);
});

test('a recording that is stopped gets all of a backlog that has gaps in it', async () => {
  expect((await simulate({ seed: 1, from: 1260, count: 1, edition: 3 })).failures).toEqual([]);
});

describe('the sequences', () => {
  let report;

  beforeAll(async () => {
    report = await simulate({ seed: SEED, count: SEQUENCES });
  }, TIME_LIMIT);

  test('account for every frame, end for a cause, and leave nothing behind', () => {
    const [shortest] = report.failures
      .map(({ story }) => story)
      .sort((a, b) => a.length - b.length);
    if (shortest) throw new Error(shortest);
    expect(report.sequences).toBe(SEQUENCES);
  });

  test('run the same each time', async () => {
    const flags = { seed: SEED, count: 25 };
    expect((await simulate(flags)).digest).toBe((await simulate(flags)).digest);
  });

  // The rest shows that the usual ones are thorough. Another seed may miss the rarest cases.
  if (SEED !== 1 || SEQUENCES < 2000) return;

  test('join each kind of consumer to each kind of source that it can read', () => {
    const pairs = Object.entries(CONSUMERS).flatMap(([consumer, { reads = () => true }]) =>
      Object.keys(SOURCES)
        .filter((kind) => reads({ kind }))
        .map((kind) => `${consumer} of ${kind}`),
    );
    expect(rarerThan(1, report.pairs, pairs)).toEqual([]);
  });

  test('carry out each disturbance, and each misbehaviour of a callback', () => {
    const callbacks = ['throws', 'rejects', 'hangs', 'stops', 'closes the camera'];
    const kinds = [
      ...Object.keys(DISTURBANCES),
      ...callbacks.map((how) => `callback ${how}`),
      ...['stop()', 'signal', 'return()', 'retry', 'viewer', 'source throws'],
    ];
    expect(rarerThan(2, report.events, kinds)).toEqual([]);
  });

  test('bring out each way to end', () => {
    const outcomes = [
      ...['ok', 'ABORT_ERR', 'ENODEV', 'ETIMEDOUT', 'ENOSPC', 'ENOENT', 'ERR_NO_FRAMES'],
      ...['ERR_FFMPEG_FAILED', 'ERR_FFMPEG_STALLED', 'ERR_FORMAT_CHANGED', 'CALLBACK', 'SOURCE'],
    ];
    expect(rarerThan(1, report.outcomes, outcomes)).toEqual([]);
  });
});
