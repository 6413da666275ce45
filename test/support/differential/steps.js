// A generated step is one number. It becomes an operation and its arguments only when it is its
// turn, by what the kernel then says of its buffers, so that most steps get past the first guard.
const { BufferFlag: F } = require('videobuf/vb2');
const { POOL, REQUESTS } = require('./rigs');

const MEMORIES = ['mmap', 'userptr', 'dmabuf'];
const WITH_QUEUE = F.QUEUED | F.DONE | F.IN_REQUEST;
const FLAGS = Object.values(F).filter(
  (flag) => ![F.REQUEST_FD, F.TIMESTAMP_MASK, F.TSTAMP_SRC_MASK].includes(flag),
);

const weights = {
  requestBuffers: 3,
  createBuffers: 3,
  removeBuffers: 3,
  prepareBuffer: 3,
  queueBuffer: 16,
  dequeueBuffer: 7,
  queryBuffer: 1,
  exportBuffer: 1,
  mapBuffer: 1,
  unmap: 1,
  streamOn: 6,
  streamOff: 2,
  queueRequest: 5,
  reinitRequest: 2,
  finish: 6,
  inject: 2,
  close: 1,
};
const kinds = Object.entries(weights).flatMap(([kind, weight]) => Array(weight).fill(kind));

function diceFrom(seed) {
  let state = Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d);
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return ((state >>> 8) * limit) >>> 24;
  };
  return {
    below: (limit) => below(Math.min(limit, 255)),
    percent: (chance) => below(100) < chance,
    of: (choices) => choices[below(choices.length)],
  };
}

function pickIndex(dice, { buffers }, suits = () => true) {
  const suitable = buffers.filter(suits);
  if (suitable.length > 0 && dice.percent(85)) return dice.of(suitable).index;
  return dice.percent(85) ? dice.below(5) : dice.of([31, 32, 64, 0xffffffff]);
}

const isDequeued = ({ flags }) => (flags & WITH_QUEUE) === 0;

function pickPlane(dice, { rig, memory }, known, plane, foreign) {
  const imported = memory !== 'mmap' || foreign;
  const pool = imported ? (dice.percent(93) ? dice.below(3) : 3) : undefined;
  if (!rig.output) return { pool };
  const stated = known?.planes[plane]?.length ?? 0;
  const length = imported ? POOL[pool] : stated;
  const beyond = Math.max(length, stated) + 1;
  let bytesUsed = dice.percent(80) ? rig.sizes[plane] : dice.of([0, 0, 100, length, beyond]);
  // The kernel holds a single-planar DMABUF's payload against the length that the buffer had before.
  if (memory === 'dmabuf' && !rig.multiplanar && bytesUsed > stated !== bytesUsed > length) {
    bytesUsed = 0;
  }
  const dataOffset = rig.multiplanar && dice.percent(15) ? dice.of([64, 128, 129, 8192]) : 0;
  return { pool, bytesUsed, dataOffset };
}

function pickSubmission(dice, view, requestChance) {
  const index = pickIndex(dice, view, isDequeued);
  const known = view.query(index);
  const request = dice.percent(requestChance) ? dice.below(REQUESTS) : undefined;
  // The kernel refuses this too, but only after overwriting what was bound to the request.
  const bound = known && (known.flags & (F.IN_REQUEST | F.PREPARED)) === F.IN_REQUEST;
  if (bound && request === undefined) return undefined;
  const foreign = view.memory === 'mmap' && dice.percent(3);
  const count = view.rig.multiplanar && dice.percent(3) ? 1 : view.rig.sizes.length;
  const planes = [];
  while (planes.length < count) planes.push(pickPlane(dice, view, known, planes.length, foreign));
  let flags = 0;
  while (dice.percent(45)) flags |= dice.of(FLAGS);
  const memory = foreign ? 'userptr' : view.memory;
  return { index, memory, planes, flags, request, alternate: dice.percent(3) };
}

function pickAllocation(dice, { memory }) {
  return { memory: dice.percent(88) ? memory : dice.of(MEMORIES), nonCoherent: dice.percent(12) };
}

const pickPlaneOfBuffer = (dice, view) => ({
  index: pickIndex(dice, view),
  plane: dice.percent(80) ? dice.below(view.rig.sizes.length) : 2,
});
const pickRequest = (dice) => ({ request: dice.below(REQUESTS) });

const pickers = {
  requestBuffers(dice, view) {
    const count = dice.percent(4) ? dice.of([33, 100]) : dice.of([0, 1, 2, 3, 3, 4, 4, 5]);
    // Linux 6.1 allocates no buffer beyond those that the start waits for.
    const least = count > 0 && view.rig.minQueuedBuffers > 0 ? view.rig.minQueuedBuffers + 1 : 0;
    return { ...pickAllocation(dice, view), count: Math.max(count, least) };
  },
  createBuffers(dice, view) {
    const change = dice.of([0, 0, 0, 0, 4096, -1]);
    const sizes = view.rig.sizes.map((size) => size + change);
    if (view.rig.multiplanar && dice.percent(8)) sizes.pop();
    const count = dice.percent(7) ? 70 : dice.of([0, 1, 1, 2, 3]);
    return { ...pickAllocation(dice, view), count, sizes };
  },
  removeBuffers: (dice, view) => ({
    index: pickIndex(dice, view),
    count: dice.of([0, 1, 1, 1, 1, 2, 3, 6]),
  }),
  prepareBuffer: (dice, view) => pickSubmission(dice, view, 5),
  queueBuffer: (dice, view) => pickSubmission(dice, view, view.prefersRequests ? 93 : 4),
  queryBuffer: (dice, view) => ({ index: pickIndex(dice, view, isDequeued) }),
  exportBuffer: pickPlaneOfBuffer,
  mapBuffer: pickPlaneOfBuffer,
  queueRequest: pickRequest,
  reinitRequest: pickRequest,
  finish: (dice) => ({ failFirst: dice.percent(25) }),
  inject: (dice) => ({ fault: dice.of(['setup', 'prepare', 'start', 'fatal', 'fatal']) }),
  close: (dice) => ({ file: dice.below(2) }),
};

/** What a well-behaved program might do next. Chance alone would seldom finish a buffer. */
function wayOnward({ buffers, readiness, rig }) {
  if (buffers.length === 0) return 'requestBuffers';
  if (readiness === 'ready') return 'dequeueBuffer';
  if (buffers.some(({ flags }) => flags & F.IN_REQUEST)) return 'queueRequest';
  const queued = buffers.filter(({ flags }) => flags & F.QUEUED).length;
  if (queued < (rig.output ? 2 : 1)) return 'queueBuffer';
  return readiness === 'waiting' ? 'finish' : 'streamOn';
}

/** The operation that a step stands for now, or nothing if it is one that is not compared. */
function operationOf(step, view) {
  const dice = diceFrom(step);
  const kind = dice.percent(40) ? wayOnward(view) : dice.of(kinds);
  const file = dice.percent(94) ? 0 : 1;
  const details = kind in pickers ? pickers[kind](dice, view) : {};
  return details && { kind, file, ...details };
}

module.exports = { MEMORIES, operationOf };
