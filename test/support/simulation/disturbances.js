// The kinds of disturbance. An entry has:
//
// - `targets(plan)`: the sources or consumers that it can be aimed at
// - `choose(random)`: its part of the plan
// - `apply(run, target, details)`: does it, if it can be done at that moment, and notes that
const { join } = require('node:path');
const { record } = require('../../../dist');
const { FORMATS, RATES, STILL } = require('./feed');
const { SIZES } = require('./pictures');
const { SOURCES } = require('./sources');

const cameras = ({ sources }) => sources.filter(({ kind }) => kind === 'camera');
const stages = ({ sources }) => sources.filter(({ kind }) => SOURCES[kind].stage);
const recordings = ({ consumers }) => consumers.filter(({ kind }) => kind.startsWith('recording'));
const toUrl = ({ kind }) => kind === 'recording to a URL';
const withChildren = (plan) => [
  ...stages(plan),
  ...plan.consumers.filter(({ kind }) => !kind.startsWith('loop')),
];
const lasting =
  (...choices) =>
  (random) => ({ ms: random.pick(choices) });

/** Something that the camera does for a while, and not twice at once. */
const outage = (kind, begin, end, choose) => ({
  weight: 4,
  targets: cameras,
  choose,
  async apply(run, target, { ms }) {
    if (run.outage) return;
    const event = (run.outage = run.note(kind, { target, until: Infinity }));
    run.device[begin]();
    await run.world.sleep(ms);
    run.device[end]();
    event.until = run.world.now();
    run.outage = undefined;
  },
});

const spoiling = (kind, method) => ({
  weight: 1,
  targets: cameras,
  choose: (random) => ({ count: random.between(1, 3) }),
  apply(run, target, { count }) {
    if (run.outage?.kind === 'still') return;
    run.note(kind, { target, count });
    run.device[method](count);
  },
});

/** Something that is done to the target's newest child. One child gets one at a time. */
const toChild = (kind, weight, act, { choose, targets = withChildren, muxer } = {}) => ({
  weight,
  targets,
  choose,
  async apply(run, target, details) {
    const child = run.world.children.findLast(
      ({ owner, destination, running }) =>
        owner === target.name && running && (destination || !muxer),
    );
    if (!child || child.exiting || child.disturbed) return;
    child.disturbed = true;
    await act(run, child, details, () => run.note(kind, { target, child, ...details }));
  },
});

async function pause({ world }, child, ms) {
  child.signal('SIGSTOP');
  await world.sleep(ms);
  child.signal('SIGCONT');
}

const signalling = (name) => (run, child, details, note) => {
  note();
  child.signal(name);
};

const DISTURBANCES = {
  unplug: outage('unplug', 'unplug', 'plug', lasting(100, 1500, 5000, 12_000)),
  'camera stalls': outage('camera stalls', 'stall', 'resume', lasting(600, 6000, 17_000)),
  'lost frames': spoiling('lost frames', 'drop'),
  'damaged frames': spoiling('damaged frames', 'damage'),
  'short JPEGs': spoiling('short JPEGs', 'cutShort'),

  'mode change': {
    weight: 4,
    targets: cameras,
    choose: (random) => ({
      mode: { ...random.pick(SIZES), fps: random.pick(RATES) },
      format: random.chance(0.25) ? random.pick(FORMATS) : undefined,
    }),
    apply(run, target, { mode, format = run.camera.format.fourcc }) {
      if (run.outage || run.closing) return;
      run.note('mode change', { target, from: run.camera.format.fourcc, format, ...mode });
      run.expectToSettle('configure()', run.camera.configure({ format, ...mode }));
    },
  },

  still: {
    edition: 2,
    weight: 3,
    targets: cameras,
    choose: (random) => ({ skip: random.pick([0, 5]) }),
    async apply(run, target, { skip }) {
      if (run.outage || run.closing || !run.device.isCalm) return;
      const { fourcc: format } = run.camera.format;
      run.outage = run.note('still', { target });
      // To the consumers, it is a change to the mode that they have.
      run.note('mode change', { target, from: format, format });
      const taking = run.camera.snapshot({ mode: STILL, skip });
      const still = await run.expectToSettle('snapshot()', taking).catch((error) => error);
      run.outage = undefined;
      if (still.width !== STILL.width && !['EBADF', 'ENODEV'].includes(still.code))
        run.faults.push(`a still gave ${still.message ?? still.width}`);
    },
  },

  'camera.close()': { weight: 1, targets: cameras, apply: (run) => void run.closeCamera() },

  'clock step': {
    weight: 1,
    targets: recordings,
    choose: lasting(-3_600_000, -2000, 700, 86_400_000),
    apply(run, target, { ms }) {
      run.note('clock step', { ms });
      run.world.stepDate(ms);
    },
  },

  'child starts late': {
    weight: 4,
    targets: withChildren,
    choose: (random) => ({ ms: random.pick([1000, 2500, 2500]), at: random.pick([0, undefined]) }),
    apply(run, target, { ms }) {
      target.onNextChild = async (child) => {
        run.note('child starts late', { target, child, ms });
        child.disturbed = true;
        await pause(run, child, ms);
        child.disturbed = false;
      };
    },
  },

  'child pauses': toChild(
    'child pauses',
    3,
    async (run, child, { ms }, note) => {
      note();
      await pause(run, child, ms);
      child.disturbed = false;
    },
    { choose: lasting(600, 3000, 9000) },
  ),

  'child is slow': toChild('child is slow', 2, async (run, child, details, note) => {
    note();
    while (child.running && !run.over) {
      await pause(run, child, 900);
      // The real one needs a little longer to get anywhere.
      await run.world.sleep(run.world.real ? 100 : 3);
    }
  }),

  'child hangs': toChild('child hangs', 3, signalling('SIGSTOP')),
  SIGTERM: toChild('SIGTERM', 3, signalling('SIGTERM')),
  SIGKILL: toChild('SIGKILL', 3, signalling('SIGKILL')),

  'connection breaks': toChild(
    'connection breaks',
    8,
    (run, child, details, note) => (note(), child.disconnect()),
    { targets: (plan) => recordings(plan).filter(toUrl), muxer: true },
  ),

  'file is deleted': toChild(
    'file is deleted',
    1,
    (run, child, details, note) => {
      note();
      child.deleted = true;
      run.world.remove(child.destination);
    },
    { targets: (plan) => recordings(plan).filter((each) => !toUrl(each)), muxer: true },
  ),

  'disk is full': {
    weight: 1,
    targets: recordings,
    choose: lasting(300, 5000),
    async apply(run, target, { ms }) {
      // The real disk cannot be filled.
      const { disk } = run.world;
      if (!disk) return;
      run.note('disk is full', { ms });
      disk.full = true;
      await run.world.sleep(ms);
      disk.full = false;
    },
  },

  'consumer leaves': {
    weight: 6,
    targets: ({ consumers }) => consumers,
    apply(run, target) {
      if (target.endedAt !== Infinity) return;
      run.note('consumer leaves', { target });
      run.dismiss(target);
    },
  },

  'stage is closed': { weight: 1, targets: stages, apply: (run, target) => run.closeStage(target) },

  'stage is aborted': {
    weight: 1,
    targets: stages,
    apply(run, target) {
      run.note('stage is aborted', { target });
      target.controller.abort();
    },
  },

  'second reader': {
    weight: 1,
    targets: ({ sources }) =>
      sources.filter(({ kind }) => SOURCES[kind].exclusive && kind !== 'array'),
    async apply(run, target) {
      // Only a reader that nothing has told to end is sure to hold it still.
      const reader = run.consumers.find(({ parent }) => parent === target);
      if (!reader || reader.endedAt < Infinity || reader.options?.duration) return;
      if (run.events.some(({ kind }) => kind !== 'start')) return;
      run.note('second reader', { target });
      const options = { ffmpeg: run.world.programOf(target.name), duration: 1 };
      const attempt = record(target.value, join(run.world.folder, 'second.mkv'), options);
      const outcome = await run.expectToSettle('a second reader', attempt).catch((error) => error);
      if (outcome.code !== 'ERR_SOURCE_IN_USE') run.faults.push('a second reader was not refused');
    },
  },
};

module.exports = { DISTURBANCES };
