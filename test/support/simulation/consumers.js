// The kinds of consumer. An entry has:
//
// - `reads(source)`: whether it can read that source. Default: any
// - `judged`: the part of the ledger that checks its output
// - `choose(random, length)`: its part of the plan
// - `consume(run, node)`: resolves or rejects when it has ended. It sets `node.leave`
const { join } = require('node:path');
const { detectMotion, record, startRecording, syncFrames } = require('../../../dist');
const { chooseStallTimeout, chooseTolerance, SOURCES } = require('./sources');
const { serve } = require('./viewers');

const MISBEHAVIOURS = ['throws', 'rejects', 'hangs', 'stops', 'closes the camera'];

/** A callback that does as the plan says, once the time for that has come. */
function callback(run, node, name, note = () => undefined) {
  return (value) => {
    note(value);
    const { misbehaviour } = node;
    if (misbehaviour?.of !== name || run.world.now() < misbehaviour.at) return undefined;
    const { how } = misbehaviour;
    if (!node.misbehaved) run.note(`callback ${how}`, { target: node, callback: name });
    node.misbehaved = true;
    const error = Object.assign(new Error(`${name} failed`), { code: 'CALLBACK' });
    if (how === 'throws') throw error;
    if (how === 'rejects') return Promise.reject(error);
    if (how === 'hangs') return new Promise(() => undefined);
    return how === 'stops' ? node.leave() : run.closeCamera();
  };
}

const chooseMisbehaviour = (random, length, names) =>
  random.chance(0.2)
    ? { of: random.pick(names), how: random.pick(MISBEHAVIOURS), at: random.between(0, length) }
    : undefined;

function chooseRecording(random, length, more, callbacks = []) {
  return {
    extension: random.pick(['mkv', 'mp4']),
    byHandle: random.chance(0.6),
    misbehaviour: chooseMisbehaviour(random, length, ['onProgress', ...callbacks]),
    options: {
      ...chooseTolerance(random),
      stallTimeout: chooseStallTimeout(random),
      duration: random.chance(0.3) ? random.between(300, length) : undefined,
      codec: random.pick([undefined, undefined, undefined, 'h264']),
      encoder: random.pick([undefined, undefined, undefined, undefined, 'auto']),
      ...more,
    },
  };
}

async function recordTo(run, node, target) {
  const controller = new AbortController();
  node.segments = [];
  const options = {
    ...node.options,
    ffmpeg: run.world.programOf(node.name),
    signal: controller.signal,
    onProgress: callback(run, node, 'onProgress', (summary) => (node.summary = summary)),
    onSegment: callback(run, node, 'onSegment', (segment) => node.segments.push(segment)),
    onRetry: callback(run, node, 'onRetry', () => run.note('retry', { target: node })),
  };
  node.leave = () => {
    run.note('signal', { target: node });
    controller.abort();
  };
  if (!node.byHandle) return void (node.summary = await record(node.parent.value, target, options));
  const handle = await startRecording(node.parent.value, target, options);
  node.leave = () => {
    run.note('stop()', { target: node });
    return run.expectToSettle(`stop() of ${node.name}`, handle.stop());
  };
  await handle.finished.finally(() => (node.summary = handle.stats));
}

const recordToFile = (run, node) =>
  recordTo(run, node, join(run.world.folder, `${node.name}.${node.extension}`));

const chooseLoop = (random) => ({ busyMs: random.pick([0, 0, 0, 150, 1500]) });

async function loop(run, node, iterable, pick = (frame) => frame) {
  const iterator = iterable[Symbol.asyncIterator]();
  node.frames = [];
  node.leave = () => {
    run.note('return()', { target: node });
    return run.expectToSettle(`return() of ${node.name}`, iterator.return());
  };
  for await (const frame of { [Symbol.asyncIterator]: () => iterator }) {
    node.frames.push(pick(frame));
    if (node.busyMs > 0 && !run.over) await run.world.sleep(node.busyMs);
  }
}

const chooseViewers = (random, length) => ({
  misbehaviour: chooseMisbehaviour(random, length, ['onProblem']),
  viewers: Array.from({ length: random.between(0, 3) }, () => ({
    path: random.pick(['/stream.mjpg', '/stream.mjpg', '/snapshot.jpg']),
    after: random.between(0, length / 2),
    stays: random.between(200, length),
    busyMs: random.pick([0, 0, 400, Infinity]),
  })),
});

const CONSUMERS = {
  recording: {
    weight: 5,
    judged: 'recording',
    choose: (random, length) => chooseRecording(random, length),
    consume: recordToFile,
  },

  'recording as a time-lapse': {
    edition: 2,
    weight: 1,
    judged: 'time-lapse',
    choose: (random, length) =>
      chooseRecording(random, length, { every: random.pick([300, 1000]), duration: undefined }),
    consume: recordToFile,
  },

  'recording in segments': {
    weight: 3,
    judged: 'recording',
    choose(random, length) {
      const segment = {
        duration: random.pick([700, 2000, 4000]),
        keep: random.pick([undefined, 2]),
      };
      return chooseRecording(random, length, { segment }, ['onSegment', 'onSegment']);
    },
    consume: recordToFile,
  },

  'recording to a URL': {
    weight: 2,
    judged: 'recording',
    choose(random, length) {
      const retry = random.pick([undefined, true, true, { times: 1, delay: 300 }]);
      return chooseRecording(random, length, { retry }, ['onRetry']);
    },
    // Neither world connects to it.
    consume: (run, node) => recordTo(run, node, `rtmp://server.invalid/${node.name}`),
  },

  loop: {
    weight: 3,
    judged: 'loop',
    reads: ({ kind }) => SOURCES[kind].stage,
    choose: chooseLoop,
    consume: (run, node) => loop(run, node, node.parent.value),
  },

  'loop over the camera': {
    weight: 1,
    judged: 'camera loop',
    reads: ({ kind }) => kind === 'camera',
    choose: (random) => ({ ...chooseLoop(random), options: chooseTolerance(random) }),
    consume: (run, node) => loop(run, node, run.camera.frames(node.options)),
  },

  'loop over syncFrames': {
    edition: 2,
    weight: 1,
    judged: 'loop',
    // It has no option for its decoder's program, which the simulation knows children by.
    reads: ({ kind }) => ['decodeVideo', 'generator', 'array'].includes(kind),
    choose: chooseLoop,
    consume: (run, node) => loop(run, node, syncFrames([node.parent.value]), ([frame]) => frame),
  },

  'loop over detectMotion': {
    edition: 2,
    weight: 2,
    judged: 'motion',
    choose: (random) => ({
      ...chooseLoop(random),
      options: { ...chooseTolerance(random), hold: random.pick([0, 3000]) },
    }),
    consume(run, node) {
      const ffmpeg = run.world.programOf(node.name);
      return loop(run, node, detectMotion(node.parent.value, { ...node.options, ffmpeg }));
    },
  },

  handler: {
    weight: 2,
    judged: 'handler',
    choose: chooseViewers,
    consume: (run, node) => serve(run, node, callback(run, node, 'onProblem')),
  },

  'handler.fetch': {
    weight: 2,
    edition: 3,
    judged: 'handler',
    choose: (random, length) => ({
      ...chooseViewers(random, length),
      fps: random.pick([undefined, 4, 10]),
    }),
    consume: (run, node) => serve(run, node, callback(run, node, 'onProblem')),
  },
};

module.exports = { CONSUMERS };
