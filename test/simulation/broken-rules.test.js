// The simulation's ledger notices each rule of the pipeline that is broken on purpose.
const { simulate } = require('../support/simulation');
const { MUTANTS } = require('../support/simulation/mutants');

/** A broken rule is looked for in this many at most. */
const SEARCHED = { seed: 1, edition: 1, count: 10_000, failures: 1 };

test.each(Object.keys(MUTANTS))('a pipeline that %s is caught', async (mutant) => {
  const { fault, only = '' } = MUTANTS[mutant];
  const { failures } = await simulate({ ...SEARCHED, only, mutant });
  expect(failures[0]?.faults.join('\n')).toMatch(fault);
  const sound = await simulate({ ...SEARCHED, from: failures[0].index, count: 1 });
  expect(sound.failures).toEqual([]);
});
