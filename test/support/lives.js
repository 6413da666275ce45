// How a process or a worker can end while it streams: lives.js NAME DEVICE SECOND_DEVICE.
// It runs on every runtime, and prints what it saw as JSON.
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { openCamera } = require('../..');
const { threadsNamed } = require('./threads');
const { waitFor } = require('./wait-for');

if (process.env.AS_USB) require('./as-usb');

// Faster streams would take most of an emulated processor from the workers as they start.
const open = (device) => openCamera({ device, format: 'YUYV', width: 320, height: 180, fps: 10 });

/** Streams without ever closing, and calls `act` with the third frame's size. True stops reading. */
async function stream(device, act) {
  const camera = await open(device);
  camera.events();
  const frames = camera.frames({ zeroCopy: true });
  for (let count = 1; ; count++) {
    const { value } = await frames.next();
    if (count === 3 && (await act(value.data.length))) return;
  }
}

const workerEndings = {
  terminated: () => false,
  exits: () => process.exit(3),
  throws: () => {
    setImmediate(() => {
      throw new Error('thrown in a worker');
    });
  },
  'runs out of work': () => true,
};

function startWorker(device, ending) {
  const worker = new Worker(__filename, { workerData: { device, ending } });
  worker.on('error', (error) => error.message.includes('thrown in a worker') || fail(error));
  const event = (name) => new Promise((resolve) => worker.once(name, resolve));
  return { worker, streaming: event('message'), ended: event('exit') };
}

/** A runtime may report a worker's end before it has finalised what the worker held. */
async function snapshotOnceFree(device) {
  const unlessBusy = (error) => (error.code === 'EBUSY' ? false : Promise.reject(error));
  return waitFor(`${device} to be free`, async () => {
    const camera = await open(device).catch(unlessBusy);
    if (!camera) return false;
    const frame = await camera.snapshot().catch(unlessBusy);
    await camera.close();
    return frame;
  });
}

const lives = {
  /** Workers end in every way while the main thread streams, which then exits in mid-stream too. */
  async workers(device, second) {
    const sizes = {};
    await new Promise((resolve) => void stream(second, () => resolve()).catch(fail));
    for (const ending of Object.keys(workerEndings)) {
      const { worker, streaming, ended } = startWorker(device, ending);
      const seen = await streaming;
      if (ending === 'terminated') await worker.terminate();
      await ended;
      sizes[ending] = [seen, (await snapshotOnceFree(device)).data.length];
    }
    await startWorker(device, 'terminated').streaming;
    const report = JSON.stringify({ sizes, waitingThreads: threadsNamed('videobuf-poll') });
    process.stdout.write(report, () => process.exit(7));
  },

  abandons: (device) => stream(device, (size) => (console.log(size), true)),

  throws: (device) =>
    stream(device, (size) => {
      console.log(size);
      throw new Error('thrown in the loop');
    }),
};

function fail(error) {
  console.error(error.stack);
  process.exit(1);
}

if (isMainThread) {
  const [name, ...devices] = process.argv.slice(2);
  void lives[name](...devices);
} else {
  void stream(workerData.device, (size) => {
    parentPort.postMessage(size);
    return workerEndings[workerData.ending]();
  });
}
