// Two ways of doing a job, measured in turn.
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');

/** A turn is long enough to have its share of garbage collection. */
const [ROUNDS, CALLS] = [21, 24];

/** @typedef {() => Promise<number>} Turn gives the milliseconds of one call, from several */

/** Of all threads. @param {() => unknown} task @returns {Turn} */
const processorTime = (task) => async () => {
  const before = process.cpuUsage();
  for (let call = 0; call < CALLS; call++) await task();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / CALLS;
};

/** @param {() => unknown} task @returns {Turn} */
const elapsedTime = (task) => async () => {
  const before = performance.now();
  for (let call = 0; call < CALLS; call++) await task();
  return (performance.now() - before) / CALLS;
};

/**
 * The machine's speed drifts, so both times are from one round: that whose ratio is the median.
 * @param {Turn} first
 * @param {Turn} second
 */
async function alternate(first, second, count = ROUNDS) {
  const rounds = [];
  while (rounds.length < count) rounds.push({ ours: await first(), theirs: await second() });
  rounds.sort((a, b) => a.ours / a.theirs - b.ours / b.theirs);
  return { ...rounds[count >> 1], unit: 'ms' };
}

/**
 * Keeps this process, and those that it starts meanwhile, to the first few of its cores. The cores
 * of a shared machine differ in speed from moment to moment.
 * @template T
 * @param {number} count
 * @param {() => Promise<T>} work
 */
async function onCores(count, work) {
  const [, list = '0'] =
    /^Cpus_allowed_list:\s*(.+)$/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  const cores = list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  if (cores.length < count) throw new Error(`this measurement needs ${count} cores`);
  const allow = (/** @type {string} */ some) =>
    execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', some, `${process.pid}`]);
  allow(cores.slice(0, count).join());
  return work().finally(() => allow(list));
}

module.exports = { alternate, CALLS, elapsedTime, onCores, processorTime };
