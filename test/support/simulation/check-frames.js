// The ledger's checks of a consumer's frames, against those that it was fed.
const { heldUp, isPulled } = require('./causes');
const { childrenOf, CRASHES, eventsOf, inOrder, troubleAt } = require('./outputs');
const { chainOf, SOURCES } = require('./sources');

/** A crash may cost this much of what came before it: a file is kept only once it has a second. */
const IN_FLIGHT = { ms: 2000, frames: 40 };

const checkOrder = (run, node) => inOrder(node.parent.feed, node.shown);

/** The slots from a consumer's first: those that it must account for, and those that it may. */
function owed(run, node) {
  const { first, causes, outcome, options, endedAt } = node;
  const { slots } = node.parent.feed;
  const { slack } = run.world;
  const end = first.time + (options?.duration ?? Infinity);
  const relevant = causes.filter(
    ({ name, by, outcomes, retried }) =>
      name !== 'duration' &&
      (by !== undefined || (outcome !== 'ok' && !retried) || outcomes.includes(outcome)),
  );
  const earliest = Math.min(endedAt, ...relevant.map(({ at }) => at));
  const latest = Math.min(endedAt, ...causes.filter(({ exact }) => exact).map(({ at }) => at));
  const all = slots.slice(slots.indexOf(first));
  // Frames that were dropped have no times. If the rate was not steady, the library cannot tell how
  // many of the last ones came before the end.
  const last = slots[node.parent.feed.indexOf(node.shown.at(-1))] ?? first;
  const unsteady =
    eventsOf(run, chainOf(node), 'mode change', 'unplug', 'camera stalls').length > 0;
  const next = slots[slots.indexOf(last) + 1];
  const vague = unsteady && end < Infinity && (next?.time < end || next?.spoilt);
  // A frame that was lost has only an estimated time, and is known of only when the next has come.
  const must = all.filter(
    (slot) =>
      slot.fedAt < earliest - slack &&
      slot.time < (vague ? last.time : end - 1) &&
      !slot.doubtful &&
      !(slot.spoilt && slot.fedAt > end),
  );
  // Nor can it tell when the frames were captured that an encoder held as it failed.
  const beyondEnd = vague || (unsteady && outcome.startsWith('ERR_FFMPEG'));
  const may = all.filter(
    (slot) => slot.fedAt <= latest + slack && (beyondEnd || slot.time < end + 1),
  );
  // The second frame of an iterable is read ahead, to learn the rate.
  if (isPulled(node) && slots.indexOf(must.at(-1)) === 1 && earliest < Infinity) must.pop();
  return { must, may };
}

function* checkCount(run, node) {
  const { summary, shown, first, files } = node;
  if (!summary) {
    if (files.some(({ child }) => !child.toUrl)) yield 'left a file, but never said so';
    return;
  }
  // Without a handle, nothing gives the final figures of a recording whose only file was deleted.
  if (!node.byHandle && node.outcome !== 'ok' && files.length === 0) return;
  const { frames, dropped } = summary;
  const crashed =
    eventsOf(run, [node], ...CRASHES, 'child pauses').length > 0 ||
    childrenOf(run, node).some(({ diskFullAt }) => diskFullAt);
  if (crashed ? frames > shown.length : frames !== shown.length)
    yield `says that it has ${frames} frames, and has ${shown.length}`;
  for (const { segment, shown: own } of files) {
    if (segment && (crashed ? segment.frames > own.length : segment.frames !== own.length))
      yield `says that a segment has ${segment.frames} frames, and it has ${own.length}`;
  }
  if (!first) return;
  const { must, may } = owed(run, node);
  if (frames + dropped < must.length || frames + dropped > may.length)
    yield `accounts for ${frames} + ${dropped} frames, of ${must.length} to ${may.length} from frame ${first.number}`;
}

/**
 * A stage opens its source again when that has failed for a less patient consumer, and then waits
 * for a key frame. These are the times in which it may miss frames, which it must still count.
 */
function reopeningsOf(run, node) {
  const stages = chainOf(node.parent).filter(({ kind }) => SOURCES[kind].stage);
  return run.consumers
    .filter((other) => other !== node && chainOf(other).some((link) => stages.includes(link)))
    .flatMap(({ causes, endedAt }) =>
      causes
        .filter(({ name }) => name === 'unplug' || name === 'camera stalls')
        .filter(({ event }) => event.until < endedAt + 2 * run.plan.keyInterval)
        .map(({ event }) => [
          event.until,
          Math.min(endedAt, event.until + heldUp(run, stages) + 1000) + run.plan.keyInterval + 200,
        ]),
    );
}

function* checkNoneDropped(run, node) {
  if (!node.first || node.busyMs > 0) return;
  const shown = new Set(node.shown);
  const trouble = troubleAt(run, node);
  const { slots } = node.parent.feed;
  // What is on its way when the trouble comes is lost too: of a pulled source, a whole pipe's worth.
  if (trouble < Infinity && (isPulled(node) || eventsOf(run, [node], 'file is deleted').length > 0))
    return;
  const before = trouble - IN_FLIGHT.ms - heldUp(run, chainOf(node), (event) => event.at < trouble);
  if (before < node.startedAt) return;
  const safe =
    trouble < Infinity
      ? (slots.filter(({ fedAt, spoilt }) => fedAt < before && !spoilt).at(-IN_FLIGHT.frames)
          ?.number ?? -1)
      : Infinity;
  // These end a consumer at once, without the frames that are on their way to it.
  const abrupt = ['stage is aborted', ...(node.frames ? ['stage is closed', 'return()'] : [])];
  const cut = node.causes.some(({ name }) => abrupt.includes(name));
  const reopenings = reopeningsOf(run, node);
  const missing = owed(run, node)
    .must.filter(({ fedAt }) => !reopenings.some(([from, to]) => fedAt > from && fedAt < to))
    .filter(
      ({ number, spoilt }) =>
        !spoilt && number <= safe && !shown.has(number) && !(cut && !(number < node.shown.at(-1))),
    );
  if (missing.length > 0)
    yield `lacks ${missing.length} frames from frame ${missing[0].number} on, though nothing was in its way`;
}

/** It begins at the next key frame, or in a history's past. */
function* checkStart(run, node) {
  const { first, startedAt, leavingAt, parent } = node;
  const chain = chainOf(node);
  if (troubleAt(run, node) < Infinity || node.causes.some(({ name }) => name === 'a spent source'))
    return;
  if (isPulled(node) && heldUp(run, [...run.nodes.values()]) > 0) return;
  const wait = 1500 * chain.length + heldUp(run, chain);
  const fed = parent.feed.between(
    startedAt,
    Math.min(leavingAt - wait, (first?.fedAt ?? Infinity) - wait),
  );
  const steady = parent.feed.between(startedAt, (fed[0]?.fedAt ?? 0) + wait);
  const disturbed = run.events.some(
    ({ target, at }) => target?.kind === 'camera' && at < startedAt + 2 * wait,
  );
  if (fed.length > 0 && !disturbed && steady.length > 20 && !steady.some(({ spoilt }) => spoilt))
    yield first ? `began only with frame ${first.number}` : 'was given no frame';
  if (parent.kind !== 'keepHistory' || !first || disturbed || isPulled(node) || chain.length > 3)
    return;
  const past = parent.feed.between(
    Math.max(startedAt - parent.options.duration + heldUp(run, chain), 1500),
    startedAt - 500,
  );
  if (past.length > 0 && past[0].number < first.number)
    yield `began with frame ${first.number}, though the history had frame ${past[0].number}`;
}

function* checkGaps(run, node) {
  const { feed } = node.parent;
  const indexes = node.shown.map((number) => feed.indexOf(number));
  for (let at = 1; at < indexes.length; at++) {
    const missing = feed.slots.slice(indexes[at - 1] + 1, indexes[at]);
    const { dropped } = node.frames[at];
    if (dropped > missing.length || dropped < missing.filter((slot) => !slot.doubtful).length)
      yield `was told of ${dropped} dropped frames before frame ${node.shown[at]}, and lacks ${missing.length}`;
  }
}

function* checkCameraLoop(run, { frames }) {
  if (frames.some((frame, at) => at > 0 && frame.timestamp <= frames[at - 1].timestamp))
    yield 'was given frames out of order';
}

/** It has no more than a frame for each interval, and says how many it has. */
function* checkTimeLapse(run, node) {
  const { shown, summary, options, parent } = node;
  const times = shown.map((number) => parent.feed.slots[parent.feed.indexOf(number)].time);
  if (times.length > (times.at(-1) - times[0]) / options.every + 2)
    yield `has ${times.length} frames of ${times.at(-1) - times[0]} ms`;
  if (node.outcome === 'ok' && troubleAt(run, node) === Infinity && summary.frames !== shown.length)
    yield `says that it has ${summary.frames} frames, and has ${shown.length}`;
}

function* checkMotionEvents(run, { frames: events }) {
  if (events.some(({ type }, at) => type !== (at % 2 === 0 ? 'start' : 'end')))
    yield 'was not given starts and ends in turn';
  if (events.some(({ timestamp }, at) => at > 0 && timestamp < events[at - 1].timestamp))
    yield 'was given events out of order';
}

module.exports = {
  checkCameraLoop,
  checkMotionEvents,
  checkCount,
  checkGaps,
  checkNoneDropped,
  checkOrder,
  checkStart,
  checkTimeLapse,
};
