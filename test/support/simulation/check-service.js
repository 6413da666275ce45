// The ledger's checks of what runs unattended: segments, connections and viewers.
const { GRACE_MS, heldUp, isPulled } = require('./causes');
const { childrenOf, CRASHES, eventsOf, inOrder, troubleAt } = require('./outputs');
const { chainOf, SOURCES } = require('./sources');

const ENDINGS = ['stage is closed', 'stage is aborted', 'last frame', 'source throws'];

/** Whether good frames came all the time between two times. */
function isSteady(feed, from, until) {
  const fed = feed.between(from, until).filter(({ spoilt }) => !spoilt);
  const times = [from, ...fed.map(({ fedAt }) => fedAt), until];
  return times.every((time, at) => at === 0 || time - times[at - 1] < 450);
}

function* checkSegments(run, node) {
  const { segment } = node.options;
  if (!segment) return;
  const { files, segments, parent } = node;
  const chain = chainOf(node);
  const reported = files.filter((file) => file.segment).map((file) => file.segment.path);
  if (String(reported) !== String(segments.map(({ path }) => path)))
    yield 'reported its segments out of order';
  if (files.some((file) => !file.segment)) yield 'left a segment that it never reported';
  if (!node.misbehaviour && !eventsOf(run, [node], 'file is deleted').length) {
    const left = reported.filter((path) => run.world.exists(path));
    if (String(left) !== String(reported.slice(-(segment.keep ?? Infinity))))
      yield `kept ${left.length} of ${reported.length} segments, or the wrong ones`;
  }
  if (troubleAt(run, node) < Infinity) return;
  const timeOf = (number) => parent.feed.slots[parent.feed.indexOf(number)].time;
  // Of a generator's own H.264, nothing tells whether the next frame will be a key frame.
  const formats = [run.plan.mode, ...run.events].map(({ format }) => format);
  const blind = isPulled(node) && formats.includes('H264');
  for (const { child, shown } of files.filter((file) => file.shown.length > 0)) {
    const due = Math.max(timeOf(shown[0]) + segment.duration, child.startedAt);
    const late = due + GRACE_MS + heldUp(run, chain);
    const away = eventsOf(run, chain, 'unplug').some(({ at, until }) => at < due && until > late);
    if (away && !blind && child.inputEndedAt > late)
      yield `did not finish the segment from frame ${shown[0]} while the camera was away`;
    // A key frame comes within two seconds of frames.
    const over = shown.filter((number) => timeOf(number) > timeOf(shown[0]) + segment.duration);
    if (over.length > 2 * 25 + 2) yield `has a segment that is ${over.length} frames too long`;
  }
}

/** With `retry: true` it connects again, and never fails once it has got through. */
function* checkRetries(run, node) {
  if (node.options.retry !== true) return;
  const children = childrenOf(run, node);
  const calm = !run.events.some(({ child }) => child && !child.toUrl);
  for (const [index, { exitedAt }] of children.entries()) {
    const due = exitedAt + 1000 * 2 ** index + GRACE_MS;
    const wanted = calm && due < node.leavingAt && isSteady(node.parent.feed, exitedAt, due);
    if (wanted && !(children[index + 1]?.startedAt < due)) yield 'did not connect again';
  }
  const gotThrough = node.summary?.frames > 0 && eventsOf(run, [node], 'SIGTERM').length === 0;
  if (gotThrough && calm && node.outcome.startsWith('ERR_FFMPEG'))
    yield 'failed for a connection that it was to try again';
}

function* checkViewers(run, node) {
  const { feed } = node.parent;
  const chain = chainOf(node);
  for (const viewer of node.viewers.filter(({ startedAt }) => startedAt !== undefined)) {
    const { startedAt, endedAt, shown, pictures, busyMs, status, path } = viewer;
    // An encoder of a history goes back to its past for a new reader, and its viewers with it.
    const rewinds = chain.slice(2).some(({ kind }) => kind === 'keepHistory');
    if (!rewinds) yield* inOrder(feed, shown);
    // It may come to frames that are on their way already.
    const most = (node.fps * (endedAt - startedAt + GRACE_MS)) / 1000;
    if (!rewinds && pictures.length > most)
      yield `gave ${pictures.length} pictures at ${node.fps} fps`;
    const until = Math.min(endedAt, node.leavingAt);
    const over = chain.some(
      (link) =>
        link !== node &&
        (link.endedAt <= until + GRACE_MS ||
          eventsOf(run, [link], ...ENDINGS).some(({ at }) => at <= until)),
    );
    // Whatever went wrong before, it has pictures again once frames have come steadily for a while.
    const span = GRACE_MS + 1000 * chain.length + heldUp(run, chain);
    const from = until - span;
    const steady = isSteady(feed, from, until);
    const crashed = eventsOf(run, chain, ...CRASHES).some(
      ({ child }) => child.exitedAt > from - 2000,
    );
    // An iterator may have ended for good, with an earlier reader or a failure.
    const spent =
      chain.some(({ kind }) => SOURCES[kind]?.exclusive) &&
      run.consumers.some(
        (other) =>
          (other !== node && other.leavingAt <= node.startedAt + 10) ||
          eventsOf(run, chain, 'unplug', 'camera stalls', ...CRASHES).length > 0,
      );
    if (over || crashed || spent || busyMs === Infinity) continue;
    if (path === '/snapshot.jpg' && status === 503 && steady && endedAt < node.leavingAt)
      yield 'refused a snapshot';
    if (from > startedAt && steady && !pictures.some(({ at }) => at > from))
      yield `gave a viewer no picture for ${span} ms`;
  }
}

module.exports = { checkRetries, checkSegments, checkViewers };
