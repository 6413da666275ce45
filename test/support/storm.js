// A seeded storm of overlapping calls on one camera: node --expose-gc storm.js DEVICE SEED CALLS.
// It prints how each kind of call ended. A call that never settles, or a crash, shows in its exit.
const { setMaxListeners } = require('node:events');
const { setTimeout: delay } = require('node:timers/promises');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { deflateRaw } = require('node:zlib');
const { openCamera } = require('../..');
const { seededRandom } = require('./random');

const { waitFor } = require('./wait-for');

const EXPECTED = [
  'EBUSY',
  'EBADF',
  'ETIMEDOUT',
  'ABORT_ERR',
  'ERR_FRAME_RELEASED',
  'ERR_BUFFERS_RETAINED',
];

const unlessBusy = (error) => (error.code === 'EBUSY' ? false : Promise.reject(error));

/** Any number of calls listen to it. */
function sharedController() {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  return controller;
}

async function storm({ device, seed, calls }) {
  const random = seededRandom(seed);
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const outcomes = {};
  const running = new Set();
  const opened = [];
  const closed = new Set();
  let controller = sharedController();
  let opening;
  const camera = () =>
    (opening ??= openCamera({ device }).then((each) => (opened.push(each), each)));

  const actions = {
    async frames() {
      const options = {
        zeroCopy: pick(true, true, false),
        latest: pick(true, false),
        timeout: pick(5, 5000, 5000),
        buffers: pick(2, 4),
        memory: pick(undefined, undefined, 'userptr'),
        signal: controller.signal,
      };
      const [count, use] = [pick(1, 3, 8), pick('look', 'retain', 'deflate', 'convert')];
      let seen = 0;
      for await (const frame of (await camera()).frames(options)) {
        if (use === 'retain') frame.retain();
        if (use === 'deflate') deflateRaw(frame.data, { chunkSize: 1 << 20 }, () => {});
        if (use === 'convert') await frame.convert('rgba');
        if (frame.data.length !== frame.width * frame.height * (frame.fourcc === 'YUYV' ? 2 : 1.5))
          throw new Error('a frame has the wrong size');
        if (++seen === count) break;
      }
    },
    /** Calls that nobody awaits, and then a failure, which only a close may turn into an end. */
    async abandon() {
      const own = new AbortController();
      const used = await camera();
      const frames = used.frames({ zeroCopy: true, signal: own.signal });
      for (let left = pick(1, 6); left > 0; left--) void frames.next();
      await delay(pick(0, 20));
      own.abort();
      await frames.next();
      if (!closed.has(used)) throw new Error('a failure looked like a clean end');
    },
    /** A loop that is slower than the camera, in which timers must still run. */
    async dawdle() {
      const options = { latest: pick(true, false), signal: controller.signal };
      let [seen, fired] = [0, true];
      for await (const frame of (await camera()).frames(options)) {
        if (!fired) throw new Error(`no timer ran before frame ${frame.sequence}`);
        if (++seen === 4) break;
        fired = false;
        setTimeout(() => (fired = true), 1);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40);
      }
    },
    snapshot: async () => (await camera()).snapshot({ signal: controller.signal }),
    async configure() {
      const mode = { format: pick('YUYV', 'NV12'), width: pick(320, 320, 640), fps: 60 };
      await (await camera()).configure(mode);
    },
    async controls() {
      const brightness = pick(100, 128);
      await (await camera()).controls.set({ brightness });
    },
    async events() {
      const { signal } = controller;
      await (
        await camera()
      )
        .events({ signal, types: [device === 'virtual' ? 'control' : 'source-change'] })
        .next();
    },
    abort() {
      controller.abort();
      controller = sharedController();
    },
    async close() {
      const closing = camera();
      opening = undefined;
      closed.add(await closing);
      await (await closing).close();
    },
    async collect() {
      // This camera is dropped without being closed.
      await openCamera({ device }).then((dropped) => dropped.controls.get('brightness'));
      global.gc();
    },
  };
  const weighted = [
    'frames',
    'frames',
    'frames',
    'frames',
    'snapshot',
    'snapshot',
    'abandon',
    'dawdle',
    'configure',
    'controls',
    'events',
    'abort',
    'close',
    'collect',
  ];

  const note = (name, outcome) => {
    outcomes[name] ??= {};
    outcomes[name][outcome] = (outcomes[name][outcome] ?? 0) + 1;
  };
  const start = (name, action) => {
    const call = Promise.resolve()
      .then(action)
      .then(
        () => note(name, 'ok'),
        (error) => {
          if (!EXPECTED.includes(error.code)) throw error;
          note(name, error.code);
        },
      )
      .then(() => running.delete(call));
    running.add(call);
    return call;
  };

  /** Another storm in a worker, which is terminated, or exits, whatever it is doing by then. */
  async function inWorker(workerSeed, exits, lifetime) {
    const worker = new Worker(__filename, {
      workerData: { device, seed: workerSeed, calls: Infinity, exits, lifetime },
    });
    const exited = new Promise((resolve, reject) =>
      worker.once('exit', resolve).once('error', reject),
    );
    if (!exits) worker.once('message', () => delay(lifetime).then(() => worker.terminate()));
    await exited;
  }

  for (let call = 0; call < calls; call++) {
    const name = pick(...weighted);
    const settling = start(name, actions[name]);
    // However slow the machine is, some calls get to run their course.
    if (name !== 'events' && call % 5 === 0) await settling;
    if (isMainThread && call % 100 === 50) {
      // The worker gets its turn at the device.
      actions.abort();
      await inWorker(seed + call, call % 200 === 50, pick(700, 1100, 1500));
      note('worker', 'ok');
    }
    await delay(pick(0, 0, 5, 20, 60));
  }
  actions.abort();
  await Promise.all(running);
  await Promise.all(opened.map((each) => each.close()));
  // One that is dropped in mid-stream has the device until the garbage collector frees it.
  start('dropped', async () =>
    (await openCamera({ device })).frames({ zeroCopy: true, timeout: 3000 }).next(),
  );
  await Promise.all(running);
  const last = await openCamera({ device });
  const works = () =>
    delay(0)
      .then(global.gc)
      .then(() => last.snapshot())
      .catch(unlessBusy);
  await waitFor('the device to be free', works, { interval: 500 });
  await last.close();
  return outcomes;
}

if (isMainThread) {
  const [device, seed, calls] = process.argv.slice(2);
  // If the loop runs dry with a call unsettled, nothing sets this back.
  process.exitCode = 3;
  storm({ device, seed: Number(seed), calls: Number(calls) }).then((outcomes) => {
    console.log(JSON.stringify(outcomes));
    process.exitCode = 0;
  });
} else {
  // Its lifetime counts from its first frame, so that it dies with work under way.
  void openCamera({ device: workerData.device }).then(async (camera) => {
    await waitFor('a frame', () => camera.snapshot().catch(unlessBusy));
    parentPort.postMessage('started');
    if (workerData.exits) setTimeout(() => process.exit(), workerData.lifetime);
    await storm(workerData);
  });
}
