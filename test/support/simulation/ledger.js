// Judges a run. Each check yields the faults that it finds, as sentences.
const { findCauses, GRACE_MS, heldUp, isPulled } = require('./causes');
const { CONSUMERS } = require('./consumers');
const frames = require('./check-frames');
const { checkRetries, checkSegments, checkViewers } = require('./check-service');
const { readOutput } = require('./outputs');
const { chainOf, SOURCES } = require('./sources');

const DELIVERY = [frames.checkOrder, frames.checkNoneDropped, frames.checkStart];
/** By the `judged` of a kind of consumer. */
const CHECKS = {
  recording: [...DELIVERY, frames.checkCount, checkSegments, checkRetries],
  'time-lapse': [frames.checkOrder, frames.checkTimeLapse],
  loop: [...DELIVERY, frames.checkGaps],
  'camera loop': [frames.checkCameraLoop],
  motion: [frames.checkMotionEvents],
  handler: [checkViewers],
};

const seconds = (time) => `${(time / 1000).toFixed(2)} s`;

function* checkOutcome(run, node) {
  const { causes, outcome, endedAt, error } = node;
  if (!causes.some(({ outcomes }) => outcomes.includes(outcome)))
    yield `ended with ${outcome}${error ? ` (${error.message})` : ''}, for which it had no cause`;
  const binding = causes.find((cause) => cause.binding);
  if (binding && (outcome === 'ok' || outcome === 'ABORT_ERR'))
    yield `ended with ${outcome} in spite of ${binding.name}`;
  if (node.outlivedBy.length > 0) yield 'ended before its FFmpeg had exited';

  // A source that is pulled waits for its slowest reader, and so then do the others.
  const waitsFor = isPulled(node) ? [...run.nodes.values()] : chainOf(node);
  const busy = node.busyMs > 0 ? Infinity : 0;
  const hangs = run.events.some(
    ({ kind, target, callback }) =>
      target === node && kind === 'callback hangs' && callback === 'onSegment',
  );
  const paced = run.consumers.some(
    ({ busyMs, viewers, options }) => busyMs || viewers || options?.retry,
  );
  for (const { name, by, hang, asked, event } of causes) {
    if (
      (hangs && !asked) ||
      (paced && isPulled(node) && !(asked && SOURCES[node.parent.kind].pulled))
    )
      continue;
    const deadline = (hang || by) + heldUp(run, waitsFor, (other) => !hang || other !== event);
    // A call that hangs is waited for, after the one that was running when it was told to end.
    const stallTimeout = node.options?.stallTimeout ?? 30_000;
    const callback = hangs ? Math.max(name === 'signal' ? 0 : stallTimeout, 2000) : 0;
    if (endedAt > deadline + busy + callback + GRACE_MS + 10 * run.world.slack)
      yield `ended at ${seconds(endedAt)}, long after ${name}`;
  }
}

function* checkLeftovers({ leftovers: { promises, timers, files, children } }) {
  for (const name of promises) yield `${name} never settled`;
  if (children > 0) yield `${children} children never exited`;
  if (timers > 0) yield `${timers} timers were left`;
  if (files > 0) yield `${files} files were left open`;
}

/** The faults of a run that has been played. */
async function judge(run) {
  const faults = [...run.faults, ...checkLeftovers(run)];
  if (run.leftovers.promises.length > 0) return faults;
  for (const node of run.consumers) {
    await readOutput(run, node).catch((error) =>
      faults.push(`${node.name} has output that cannot be decoded: ${error.message}`),
    );
  }
  if (faults.length > 0) return faults;
  findCauses(run);
  for (const node of run.consumers) {
    const checks = [checkOutcome, ...(CHECKS[CONSUMERS[node.kind]?.judged] ?? [])];
    for (const check of checks)
      for (const fault of check(run, node)) faults.push(`${node.name} ${fault}`);
  }
  return faults;
}

module.exports = { judge };
