// What each consumer gave, and what was done to the children that made it.
const { heldUp, isPulled } = require('./causes');
const { CONSUMERS } = require('./consumers');
const { chainOf } = require('./sources');

/** How long an FFmpeg may be held up, in all, without the loss of a frame. */
const BOUNDS = { recording: 4000, encoderStart: 2500, encoder: 600 };
const CRASHES = ['child hangs', 'SIGTERM', 'SIGKILL', 'connection breaks', 'file is deleted'];

const childrenOf = (run, node) =>
  run.world.children.filter(({ owner, destination }) => owner === node.name && destination);
const eventsOf = (run, nodes, ...kinds) =>
  run.events.filter(({ kind, target }) => nodes.includes(target) && kinds.includes(kind));

/** Sets `shown`, the numbers in a consumer's output, and `first`, the slot that it began with. */
async function readOutput(run, node) {
  const { world } = run;
  const { feed } = node.parent;
  const judged = CONSUMERS[node.kind]?.judged;
  if (judged === 'handler')
    for (const viewer of node.viewers) viewer.shown = await world.numbersOf(viewer.pictures);
  if (judged === 'loop') {
    const shown = (node.shown = await world.numbersOf(node.frames));
    // What does not look at a damaged JPEG passes it on, and it shows no number.
    node.frames.forEach(({ damaged, dropped }, at) => {
      if (damaged && at > 0) shown[at] = shown[at - 1] + dropped + 1;
    });
  }
  let first = node.shown?.[0];
  if (judged === 'recording' || judged === 'time-lapse') {
    const children = childrenOf(run, node);
    node.files = [];
    for (const begun of children) {
      const { destination: path } = begun;
      const segment = node.segments.find((each) => each.path === path);
      const sent = begun.toUrl;
      // A file that SIGTERM interrupts at its start is written again, by another child.
      const writers = sent ? [begun] : children.filter((each) => each.destination === path);
      const child = writers.at(-1);
      if (begun !== writers[0] || child.deleted || !(sent || segment || world.exists(path)))
        continue;
      const shown = await world.numbersIn(child);
      // So that it lasts to its end, a file may have its last picture twice.
      if (!segment && shown.length > 1 && shown.at(-1) === shown.at(-2)) shown.pop();
      node.files.push({ child, segment, shown });
    }
    node.shown = node.files.flatMap(({ shown }) => shown);
    [first] = await world.numbersOf(children.flatMap(({ given }) => given.slice(0, 1)).slice(0, 1));
  }
  // A slot of a lost frame has no number either.
  node.first = first === undefined ? undefined : feed.slots[feed.indexOf(first)];
}

function* inOrder(feed, shown) {
  const stranger = shown.find((number) => feed.indexOf(number) === undefined);
  if (stranger !== undefined) yield `shows frame ${stranger}, which it was never fed`;
  const index = shown.findIndex((number, at) => at > 0 && number <= shown[at - 1]);
  if (index > 0) yield `shows frame ${shown[index]} after ${shown[index - 1]}`;
}

/** When a child that works for this consumer first crashed, or was held up beyond the bounds. */
function troubleAt(run, node) {
  const chain = chainOf(node);
  const times = eventsOf(run, chain, ...CRASHES).map(({ at }) => at);
  times.push(...childrenOf(run, node).map(({ diskFullAt = Infinity }) => diskFullAt));
  const holdUps = eventsOf(run, chain, 'child starts late', 'child pauses', 'child is slow');
  const beyond = holdUps.some(({ kind, target, child }) => {
    const total = heldUp(run, [target]);
    if (isPulled(node)) return total > 4500;
    if (child.destination) return total > BOUNDS.recording;
    return total > (kind === 'child starts late' ? BOUNDS.encoderStart : BOUNDS.encoder);
  });
  if (beyond) times.push(holdUps[0].at);
  return Math.min(...times);
}

module.exports = { childrenOf, CRASHES, eventsOf, inOrder, readOutput, troubleAt };
