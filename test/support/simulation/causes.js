// What may end a consumer, and what must, worked out from what the simulation did. A cause has:
//
// - `at`: the earliest that it can take effect
// - `outcomes`: `'ok'`, or the codes of the errors, that it can give
// - `by`: if it must end the consumer, when
// - `exact`: frames that were captured after `at` are none of the consumer's
// - `hang`: like `by`, for a child that has hung
// - `asked`: the consumer itself was told to end
// - `retried`: it ends only a connection
// - `binding`: the consumer cannot succeed after it, whatever else happens
const { CONSUMERS } = require('./consumers');
const { chainOf, SOURCES } = require('./sources');

const DEFAULTS = { reconnect: false, timeout: 10_000, stallTimeout: 30_000 };
/** For the waits that the library documents: for late frames, for `onSegment`, after SIGTERM. */
const GRACE_MS = 4000;
const ENDED = ['ok', 'ERR_NO_FRAMES'];
const HOLD_UPS = ['child starts late', 'child pauses', 'child is slow', 'child hangs'];

const CRASH_CODES = {
  SIGTERM: 'ERR_FFMPEG_FAILED',
  SIGKILL: 'ERR_FFMPEG_FAILED',
  'child pauses': 'ERR_FFMPEG_STALLED',
  'child hangs': 'ERR_FFMPEG_STALLED',
};

const isHistory = ({ kind }) => kind === 'keepHistory';
const isPulled = (node) => chainOf(node).some(({ kind }) => SOURCES[kind]?.pulled);
const readersOf = (run, source) => run.consumers.filter((each) => chainOf(each).includes(source));

/**
 * The values that an option may have for a consumer, by its sources as far as `last`. It has several
 * if it may be another consumer's.
 */
function possible(run, node, option, last) {
  const values = [];
  const chain = chainOf(node);
  const wrapper = chain.find(({ kind }) => kind === 'generator around a camera');
  if (wrapper && option !== 'stallTimeout') return [wrapper.options[option] ?? DEFAULTS[option]];
  for (const link of chain) {
    // A history is read with its consumers' tolerance, and lasts for as long as any of them.
    const lends = link === node ? isHistory(link) : SOURCES[link.kind]?.stage && !isHistory(link);
    const own = link.options?.[option];
    if (lends && (own === undefined || link === node)) {
      for (const other of readersOf(run, link)) {
        if (other === node || (link !== node && other.startedAt > node.endedAt)) continue;
        const between = chainOf(other).slice(0, chainOf(other).indexOf(link));
        values.push(...between.map(({ options }) => options?.[option]));
        if (other.viewers && option === 'reconnect') values.push(true);
      }
    }
    if (own !== undefined) return [own, ...values.filter((value) => value !== undefined)];
    if (link === last) break;
  }
  return [DEFAULTS[option], ...values.filter((value) => value !== undefined)];
}

/** For how long, in all, the children of these nodes were held up. */
function heldUp(run, nodes, counts = () => true) {
  return run.events
    .filter(counts)
    .filter(({ kind, target }) => HOLD_UPS.includes(kind) && nodes.includes(target))
    .reduce((sum, { ms = Infinity }) => sum + ms, 0);
}

function ofCamera(run, node, event) {
  const { kind, at, until } = event;
  const from = Math.max(at, node.startedAt);
  if (kind === 'camera.close()')
    return { at, outcomes: [...ENDED, 'EBADF'], by: from, exact: true };
  if (kind === 'mode change') {
    const passesOn = ({ kind, options }) =>
      !SOURCES[kind]?.stage || (kind === 'mapFrames' && !options.convert);
    const direct = chainOf(node).every(passesOn);
    const breaks = direct && (event.from === 'H264') !== (event.format === 'H264');
    return breaks && at >= node.startedAt && { at, outcomes: ['ERR_FORMAT_CHANGED'] };
  }
  if (kind === 'unplug') {
    const reconnects = possible(run, node, 'reconnect');
    if (reconnects.every(Boolean)) return undefined;
    // A camera that was lost while it streamed stays so until somebody waits for it.
    const sure = !reconnects.some(Boolean) && until > from + 50 && !isPulled(node);
    return { at, outcomes: ['ENODEV'], by: sure ? from : undefined };
  }
  if (kind !== 'camera stalls') return undefined;
  const restarts = possible(run, node, 'reconnect').map((each) => each === 'always');
  if (restarts.every(Boolean)) return undefined;
  const timeouts = possible(run, node, 'timeout');
  const [least, most] = [Math.min(...timeouts), Math.max(...timeouts)];
  // A stage's wait may have begun before this consumer joined it.
  const shared = chainOf(node).some(({ kind }) => SOURCES[kind]?.stage);
  if (until < node.startedAt || until - (shared ? at : from) < least - 1500) return undefined;
  // The wait begins again when another of its consumers joins or leaves.
  const others = run.consumers.flatMap((each) =>
    shared && each !== node ? [each, ...(each.viewers ?? [])] : [],
  );
  const changes = others.flatMap(({ startedAt, endedAt }) => [startedAt, endedAt]);
  const by =
    Math.max(from, ...changes.filter((time) => time < Math.min(until, node.endedAt))) + most;
  const sure = until > by + 500 && !isPulled(node) && !restarts.some(Boolean);
  return { at, outcomes: ['ETIMEDOUT'], by: sure ? by : undefined };
}

/** A recording's own FFmpeg takes nothing from the source's options. */
const stallTimeouts = (run, node, { destination, owner }) =>
  destination
    ? [node.options.stallTimeout ?? DEFAULTS.stallTimeout]
    : possible(run, node, 'stallTimeout', run.nodes.get(owner));

/** When a child that has hung is sure to have owed a result for its whole `stallTimeout`. */
function stallDeadline(run, node, { at, child }) {
  const { slots } = node.parent.feed;
  // A decoder's threads may hold 64 frames, and a muxer reports only twice a second.
  const held = child.given[0]?.fourcc === 'H264' && !child.words.includes('copy') ? 66 : 5;
  const fed = slots.filter(({ fedAt, spoilt }) => fedAt > at + 100 && !spoilt);
  // A time-lapse gives its FFmpeg few of them.
  if (node.options?.every) return undefined;
  const owed = fed.slice(held).find(({ fedAt }) => fedAt > fed[0].fedAt + 2000);
  return owed && owed.fedAt + Math.max(...stallTimeouts(run, node, child));
}

function ofChild(run, node, event) {
  const { kind, at, target, child } = event;
  const own = target === node && child.destination !== undefined;
  const failure = kind.startsWith('child') ? 'ERR_FFMPEG_STALLED' : 'ERR_FFMPEG_FAILED';
  const working = child.inputEndedAt > at && node.startedAt < at;
  if (child.exitedAt + GRACE_MS + heldUp(run, chainOf(node)) < node.startedAt) return undefined;
  if (kind === 'file is deleted') return { at, outcomes: ['ENOENT'], by: at, binding: true };
  if (HOLD_UPS.includes(kind) && kind !== 'child hangs') {
    const least = Math.min(...stallTimeouts(run, node, child));
    const long = heldUp(run, [target]) > least - 1500;
    return long && kind !== 'child is slow' && { at, outcomes: [failure] };
  }
  // With `retry`, it fails only if it has run out of attempts, or has never got through.
  if (own && node.options.retry && kind !== 'SIGTERM')
    return { at, outcomes: [failure], retried: node.options.retry === true };
  if (kind === 'child hangs') {
    // One that owes no frame is simply killed when the mode changes.
    const dismissed = child.exitedAt < at + 500;
    const by = working && !dismissed && heldUp(run, chainOf(target.parent)) === 0;
    return { at, outcomes: [failure], hang: by && stallDeadline(run, node, event), binding: own };
  }
  if (kind !== 'SIGTERM')
    return { at, outcomes: [failure], by: own || working ? at : undefined, binding: own };
  const by = working && child.inputEndedAt >= child.exitedAt ? child.exitedAt : undefined;
  if (!own) {
    // After a change of mode or an unplug it would have been replaced anyway, and its frames are counted.
    const replaced = run.events.some(
      (other) =>
        ['mode change', 'unplug'].includes(other.kind) &&
        other.at > child.startedAt &&
        other.at < by + GRACE_MS,
    );
    return { at, outcomes: [failure], by: replaced ? undefined : by };
  }
  // A file that was not begun is made again, which a connection cannot be.
  const unbegun =
    child.toUrl &&
    (child.given.length <= 2 || at < child.startedAt + 1500 + heldUp(run, chainOf(node)));
  return { at, outcomes: unbegun ? ['ok', failure] : ['ok'], by };
}

function ofEvent(run, node, event) {
  const { kind, at, target, child } = event;
  const from = Math.max(at, node.startedAt);
  if (child) return ofChild(run, node, event);
  if (target.kind === 'camera') return ofCamera(run, node, event);
  if (kind === 'stop()' || kind === 'return()' || kind === 'close()')
    return { at, outcomes: ['ok'], by: at, exact: true, asked: true };
  if (kind === 'signal') return { at, outcomes: ['ABORT_ERR'], by: at, exact: true, asked: true };
  if (kind === 'stage is closed') return { at, outcomes: ENDED, by: from, exact: true };
  if (kind === 'stage is aborted') return { at, outcomes: ['ABORT_ERR'], by: from };
  if (kind === 'last frame') return { at, outcomes: ENDED, by: from };
  if (kind === 'source throws') return { at, outcomes: ['SOURCE'], by: from };
  if (kind === 'callback throws' || kind === 'callback rejects')
    return at < node.endedAt && { at, outcomes: ['CALLBACK'], by: at, exact: true, binding: true };
  return undefined;
}

/** A history that has ended stays so, and so does an iterator that its last reader has left. */
function* ofSpentSources(run, node) {
  for (const source of chainOf(node.parent)) {
    if (isHistory(source)) {
      const { causes, outcome, endedAt } = source;
      const times = causes.filter(({ outcomes }) => outcomes.includes(outcome)).map(({ at }) => at);
      const at = Math.min(endedAt, ...times);
      // Through an encoder, only the least patient of that encoder's consumers keeps it going.
      const indirect = node.parent !== source;
      if (at <= node.endedAt && (at <= node.startedAt || (indirect && outcome !== 'ok')))
        yield { at, outcomes: [outcome, 'ERR_NO_FRAMES'] };
    }
    if (!SOURCES[source.kind].exclusive) continue;
    const readers = readersOf(run, source).filter((each) => each !== node);
    // It cannot be opened again after a failure of the stage that reads it.
    for (const { kind, at, target, child } of run.events) {
      const code = CRASH_CODES[kind];
      if (code && child && chainOf(node.parent).includes(target) && at < node.startedAt)
        yield { at, outcomes: [code, ...ENDED] };
    }
    for (const { leavingAt: leftAt, outcome, risks } of readers) {
      const held = readers.some(
        (other) => other.startedAt < leftAt && other.leavingAt > node.startedAt + run.world.slack,
      );
      if (leftAt <= node.startedAt + run.world.slack && !held)
        yield { at: leftAt, outcomes: [...ENDED, outcome, ...risks] };
    }
  }
}

function ofDuration(node) {
  const { options, first, parent } = node;
  if (!first || !options?.duration) return undefined;
  const end = first.time + options.duration;
  const beyond = parent.feed.slots.find(({ time }) => time >= end)?.fedAt;
  const byClock = chainOf(node).at(-1).kind === 'camera';
  const at = byClock ? end : beyond;
  const due = isPulled(node) ? beyond : end;
  const by = due && Math.max(due, node.startedAt, first.fedAt);
  return at !== undefined && { at, outcomes: ['ok'], by, name: 'duration' };
}

/** Sets `causes` on every consumer. Each recording's `first` slot must be known. */
function findCauses(run) {
  for (const node of run.consumers) {
    const chain = CONSUMERS[node.kind]?.judged === 'handler' ? [node] : chainOf(node);
    const events = run.events.filter(
      ({ target, kind }) => chain.includes(target) && !(chain.length === 1 && kind !== 'close()'),
    );
    const full = run.world.children.filter(
      ({ owner, diskFullAt }) => owner === node.name && diskFullAt,
    );
    node.causes = [
      ...events.map((event) => {
        const cause = ofEvent(run, node, event);
        return cause && { ...cause, name: event.kind, event };
      }),
      ...full.map(({ diskFullAt: at }) => ({
        at,
        outcomes: ['ENOSPC'],
        by: at,
        binding: true,
        name: 'a full disk',
      })),
      !isHistory(node) && ofDuration(node),
    ].filter((cause) => cause && cause.at <= node.endedAt);
    // It lets go of its source when it is told to end, which may be long before it has ended.
    const times = node.causes.filter(({ retried }) => !retried).map(({ at }) => at);
    node.leavingAt = Math.min(node.endedAt, ...times);
    node.risks = node.causes.flatMap(({ outcomes }) => outcomes);
  }
  for (const node of run.consumers.filter(({ viewers }) => !viewers))
    for (const cause of ofSpentSources(run, node))
      node.causes.push({ ...cause, name: 'a spent source' });
}

module.exports = { findCauses, GRACE_MS, heldUp, isPulled };
