// Makes up a sequence: its sources, its consumers, and what goes wrong when. Times are milliseconds.
const { createHash } = require('node:crypto');
const { seededRandom } = require('../random');
const { CONSUMERS } = require('./consumers');
const { DISTURBANCES } = require('./disturbances');
const { FORMATS, RATES } = require('./feed');
const { SIZES } = require('./pictures');
const { SOURCES } = require('./sources');

function randomFor(seed, index, edition) {
  const next = seededRandom(createHash('sha256').update(`${seed} ${index}`).digest().readInt32BE());
  const pick = (items) => items[Math.floor(next() * items.length)];
  return {
    edition,
    pick,
    chance: (probability) => next() < probability,
    between: (least, most) => Math.floor(least + next() * (most - least + 1)),
    /** The name of one of a table's entries that pass a test, by their weights. */
    kind: (table, test) =>
      pick(
        Object.entries(table).flatMap(([name, entry]) =>
          (entry.edition ?? 1) <= edition && test(entry) ? Array(entry.weight).fill(name) : [],
        ),
      ),
  };
}

/** An `edition` has only the kinds that there were then, so that a sequence that found a fault stays the same. */
function planSequence(seed, index, edition = Infinity) {
  const random = randomFor(seed, index, edition);
  const length = random.pick([4000, 8000, 12_000, 22_000]);
  const plan = {
    length,
    ffmpeg: {
      version: random.pick([5, 7]),
      pipeBytes: random.pick([4096, 65_536, 212_992]),
      loadMs: random.pick([20, 150]),
    },
    mode: { format: random.pick(FORMATS), ...SIZES[0], fps: random.pick([...RATES, 5, 10]) },
    keyInterval: random.pick([400, 1000]),
    endsWith: random.pick(['consumers', 'consumers', 'stages', 'camera']),
    sources: [],
    consumers: [],
    disturbances: [],
  };
  const { sources, consumers, disturbances } = plan;
  const isFree = ({ name, kind }) =>
    !SOURCES[kind].exclusive || ![...sources, ...consumers].some(({ of }) => of === name);
  // The newest source is the likeliest, which makes chains.
  const pickSource = () =>
    random.pick([...sources.filter(isFree), ...sources.slice(-1).filter(isFree)]);

  for (let count = random.pick([1, 2, 2, 2, 3, 3, 4]); sources.length < count;) {
    const parent = pickSource();
    const kind = random.kind(SOURCES, ({ reads }) => (parent ? reads?.(parent) : !reads));
    const name = `source${sources.length}`;
    sources.push({ name, kind, of: parent?.name, ...SOURCES[kind].choose(random) });
  }
  for (let count = random.between(1, 4), source; count > 0 && (source = pickSource()); count--) {
    const kind = random.kind(CONSUMERS, ({ reads }) => !reads || reads(source));
    const at = random.chance(0.5) ? 0 : random.between(0, length * 0.7);
    const name = `consumer${consumers.length}`;
    consumers.push({ name, kind, of: source.name, at, ...CONSUMERS[kind].choose(random, length) });
  }
  for (let count = random.between(0, 7); count > 0; count--) {
    const kind = random.kind(DISTURBANCES, ({ targets }) => targets(plan).length > 0);
    const { targets, choose } = DISTURBANCES[kind];
    const details = choose?.(random);
    // Faults hide where one thing closely follows another.
    const near =
      random.pick([...consumers, ...disturbances]).at + random.pick([0, 2, 50, 300, 1500]);
    const at =
      details?.at ?? random.pick([near, random.between(0, length / 3), random.between(0, length)]);
    disturbances.push({ kind, target: random.pick(targets(plan)).name, ...details, at });
  }
  return plan;
}

module.exports = { planSequence };
