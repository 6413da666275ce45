// npm run bench [group...]: measures videobuf beside its peers, and prints a table of ratios.
const { mkdtempSync, rmSync } = require('node:fs');
const { availableParallelism, tmpdir } = require('node:os');
const path = require('node:path');
const { setup } = require('../setup');
const { formatTable } = require('./table');

async function main() {
  const { addon, missingPackages } = await setup({
    jobs: [
      'guest',
      'download',
      'bench',
      'jpeg',
      'arm64',
      'package',
      'browser',
      'sound',
      'libcamera',
    ],
  });
  if (!addon || missingPackages.length > 0)
    throw new Error('the benchmarks need the addon and the packages above');
  const live = require('./live');
  const groups = { ...live.inGuests, ...require('./guests').groups };
  const { compileLoop, installPeers } = require('./peers');
  /** @type {Record<string, () => Promise<import('./table').Row[]>>} */
  const onHost = {
    owned: require('./owned').measure,
    convert: require('./convert').measure,
    pictures: require('./pictures').measure,
    decoding: require('./decoding').measure,
    drawing: require('./drawing').measure,
    arm64: require('./arm64').measure,
    recording: require('./recording').measure,
    simulation: require('./simulation').measure,
    ...live.onHost,
  };
  const known = [...Object.keys(groups), ...Object.keys(onHost)];
  const names = process.argv.length > 2 ? process.argv.slice(2) : known;
  const unknown = names.find((name) => !known.includes(name));
  if (unknown)
    throw new Error(`there is no group '${unknown}'; the groups are ${known.join(', ')}`);

  /** @type {Record<string, import('./table').Row[]>} */
  const rows = {};
  // These are timed, so they have the machine to themselves. Counts do not mind company.
  for (const name of names.filter((each) => each in onHost)) rows[name] = await onHost[name]();
  const waiting = names.filter((name) => name in groups);
  const scratch = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  try {
    if (waiting.length > 0) {
      const node = await require('../test/downloads').fetchNode(24);
      const tools = { peers: await installPeers(), loop: compileLoop(scratch), node };
      const work = async () => {
        for (let name; (name = waiting.shift());) {
          console.error(`bench: measuring ${name}`);
          // One group that fails does not cost the others their figures.
          rows[name] = await groups[name](tools).catch((error) => {
            console.error(`bench: ${name} failed: ${error.message}`);
            process.exitCode = 1;
            return [];
          });
        }
      };
      await Promise.all(Array.from({ length: Math.min(availableParallelism(), 4) }, work));
    }
  } finally {
    rmSync(scratch, { recursive: true });
    console.log(formatTable(names.flatMap((name) => rows[name] ?? [])));
  }
}

main().catch((error) => {
  console.error(`npm run bench: ${error.message}`);
  process.exitCode = 1;
});
