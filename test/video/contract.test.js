// What every source and every consumer promise, for each pair of them.
const { scratchFolders } = require('../support/command');
const { CONSUMERS, SOURCES } = require('../support/video-kinds');
const { waitFor } = require('../support/wait-for');
const { watchedFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const FRAMES = 15;

/** Joins a pair, and lets `end` end it once frames flow. Nothing may be left running after that. */
async function withPair(sourceKind, consumerKind, end) {
  const kept = [];
  const keep = async (opening) => (kept.push(await opening), kept.at(-1));
  const { ffmpeg, running } = watchedFfmpeg(folder());
  const context = { directory: folder(), ffmpeg, keep };
  const chain = await SOURCES[sourceKind](context);
  try {
    const consumer = await CONSUMERS[consumerKind](chain.source, context);
    await waitFor('frames', () => consumer.count() >= FRAMES || consumer.failure());
    expect(consumer.failure()).toBeUndefined();
    await end(chain, consumer);
    const output = await consumer.stop();
    if (output) expectAccountedFor(output);
    await chain.close?.();
    await waitFor('the source to be free', chain.isFree);
    expect(running()).toEqual([]);
  } finally {
    await chain.close?.();
    for (const item of kept.reverse()) await item.close();
  }
}

function expectAccountedFor({ numbers, frames, dropped, exact }) {
  expect(numbers.length).toBeGreaterThanOrEqual(FRAMES);
  expect(numbers).toEqual([...new Set(numbers)].sort((a, b) => a - b));
  if (dropped === undefined) return;
  const missing = numbers.at(-1) - numbers[0] + 1 - numbers.length;
  expect(numbers).toHaveLength(frames);
  // A recording also counts those that were lost after its last frame.
  expect(dropped).toEqual(exact ? missing : Math.max(missing, dropped));
}

describe.each(Object.keys(SOURCES))('%s', (source) => {
  describe.each(Object.keys(CONSUMERS))('into %s', (consumer) => {
    test.concurrent('gives each frame once, or counts it, and is let go of', () =>
      withPair(source, consumer, () => {}),
    );

    test.concurrent('reports its failure, and keeps what came before', () =>
      withPair(source, consumer, async (chain, { failure, reconnects }) => {
        chain.fail();
        // A viewer waits for a camera that it knows of.
        const waits = reconnects && !source.includes('generator') && !chain.pulled;
        expect(await waitFor('the failure', failure)).toMatch(waits ? /unplugged/ : chain.failure);
      }),
    );
  });
});
