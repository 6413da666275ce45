// One measurement in a process of its own: measure.js NAME ARGUMENT... It prints its result as JSON.
const { spawn } = require('node:child_process');
const { readdirSync, readFileSync } = require('node:fs');
const { now, quantile, readers, spent } = require('./readers');

const WARM_UP = 2000;
const COUNTED = 6000;
const DEVICE = '/dev/video0';

const sleep = (/** @type {number} */ ms) => new Promise((resolve) => setTimeout(resolve, ms));
const openCamera = () => require('../../../dist').openCamera({ device: DEVICE });
const threads = (pid = 'self') =>
  readdirSync(`/proc/${pid}/task`).map((task) => `/proc/${pid}/task/${task}`);

/** The sum over a process's threads of a field of schedstat: 0 is nanoseconds run, 2 times run. */
function scheduled(/** @type {number} */ field, pid = 'self') {
  const fields = threads(pid).map((task) => readFileSync(`${task}/schedstat`, 'utf8').split(' '));
  return fields.reduce((sum, each) => sum + Number(each[field]), 0);
}

/** @type {Record<string, (...words: string[]) => Promise<object>>} */
const measurements = {
  /** The cost of a frame, with this many cameras sharing the frames that are counted, and of each half. */
  async cost(reader, cameras, warmUpText, countedText) {
    const [warmUp, counted] = [warmUpText, countedText].map(Number);
    let frames = 0;
    /** @type {number[]} */
    const marks = [];
    // Marks are made throughout: a branch first taken at the window's start would deoptimise the loop.
    const body = () => {
      if (++frames % 100 === 0) marks.push(spent());
      return frames >= warmUp + counted;
    };
    await Promise.all(
      Array.from({ length: Number(cameras) }, (_, index) =>
        readers[reader](`/dev/video${index}`, body),
      ),
    );
    const [first, middle, last] = [0, 0.5, 1].map(
      (part) => marks[(warmUp + part * counted) / 100 - 1],
    );
    const [early, late] = [middle - first, last - middle].map((half) => half / (counted / 2));
    return { cost: (early + late) / 2, early, late, threads: threads().length };
  },

  /** A frame of vimc's, with the helper's share. vimc makes its pictures on a thread of the kernel's. */
  async libcamera(width, height) {
    const [warmUp, counted] = [600, 400];
    const size = { width: Number(width), height: Number(height) };
    const camera = await require('../../../dist').openCamera(size);
    const [helper] =
      readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').match(/\d+/) ?? [];
    /** @type {number[][]} */
    const marks = [];
    let frames = 0;
    for await (const frame of camera.frames({ zeroCopy: true })) {
      frames += Math.sign(frame.data[0]);
      if (frames % 200 === 0) marks.push([spent(), helper ? scheduled(0, helper) / 1e3 : 0]);
      if (frames === warmUp + counted) break;
    }
    await camera.close();
    const [first, last] = [marks[warmUp / 200 - 1], marks[marks.length - 1]];
    const [node, other] = [0, 1].map((part) => (last[part] - first[part]) / counted);
    return { cost: node + other, node };
  },

  async delay(reader) {
    const delays = new Float64Array(WARM_UP + COUNTED);
    let frames = 0;
    await readers[reader](
      DEVICE,
      (_, timestamp) => {
        delays[frames] = now() - timestamp;
        return ++frames === delays.length;
      },
      true,
    );
    const counted = [...delays.subarray(WARM_UP)];
    return { median: quantile(counted, 0.5), p99: quantile(counted, 0.99) };
  },

  /** How long `fs.readFile` takes while this many cameras stream. */
  async readFile(reader, cameras) {
    let [done, frames] = [false, 0];
    const loops = Array.from({ length: Number(cameras) }, (_, index) =>
      readers[reader](`/dev/video${index}`, () => (frames++, done)),
    );
    while (frames < 100 * loops.length) await sleep(100);
    const times = [];
    while (times.length < 200) {
      await sleep(7);
      const start = now();
      await require('node:fs/promises').readFile('/proc/version');
      times.push(now() - start);
    }
    done = true;
    await Promise.all(loops);
    return { median: quantile(times, 0.5) };
  },

  async firstFrame(reader) {
    const before = spent();
    let result = {};
    await readers[reader](DEVICE, () => {
      const extras = Object.keys(require.cache).filter((file) =>
        /node_modules.(sharp|commander)/.test(file),
      );
      result = { cost: spent() - before, extras: extras.length };
      return true;
    });
    return result;
  },

  /** What the producer spends on each frame that `dd`, as its child, reads and throws away. */
  async pipe(producer) {
    const sink = spawn('dd', ['of=/dev/null', 'bs=4M', 'status=none'], {
      stdio: ['pipe', 'ignore', 'inherit'],
    });
    const camera = await openCamera();
    const copy = `-nostdin -v error -f v4l2 -i ${DEVICE} -c copy -f rawvideo -`.split(' ');
    const ffmpeg =
      producer === 'ffmpeg'
        ? spawn('ffmpeg', copy, { stdio: ['ignore', sink.stdin, 'inherit'] })
        : undefined;
    ffmpeg?.once('exit', (status) => status === null || process.exit(1));
    const piping = ffmpeg ? undefined : camera.pipeTo(sink.stdin);
    const received = () =>
      Number(readFileSync(`/proc/${sink.pid}/io`, 'utf8').match(/\d+/)) /
      camera.format.bufferSizes[0];
    const mark = async (/** @type {number} */ frames) => {
      while (received() < frames) await sleep(5000);
      return [scheduled(0, String(ffmpeg?.pid ?? 'self')) / 1e3, received()];
    };
    const first = await mark(100);
    const second = await mark(first[1] + 300);
    ffmpeg?.kill('SIGKILL');
    await camera.close().then(() => piping);
    sink.kill();
    return { cost: (second[0] - first[0]) / (second[1] - first[1]) };
  },

  /** Resident megabytes after 10,000 and 100,000 frames, and after a stream has stalled for 10,000. */
  async memory() {
    const camera = await openCamera();
    const resident = () => process.memoryUsage.rss() / 1e6;
    let [frames, early] = [0, 0];
    for await (const frame of camera.frames({ zeroCopy: true })) {
      frames += Math.sign(frame.data.length);
      if (frames === 10_000) early = resident();
      if (frames === 100_000) break;
    }
    const late = resident();
    const { dropped } = camera.stats;
    camera.stream().read();
    while (camera.stats.dropped < dropped + 10_000) await sleep(1000);
    const stalled = resident();
    await camera.close();
    return { early, late, stalled };
  },

  /** How often any thread runs in a minute, once start-up has settled; with `bare`, without a camera. */
  async idle(bare) {
    const camera = bare ? undefined : await openCamera();
    await camera?.snapshot();
    await sleep(120_000);
    const before = scheduled(2);
    await sleep(60_000);
    const wakes = scheduled(2) - before;
    await camera?.close();
    return { wakes };
  },
};

const [name, ...words] = process.argv.slice(2);
measurements[name](...words).then((result) => {
  if (!Object.values(result).every(Number.isFinite)) throw new Error(`${name} measured nothing`);
  console.log(JSON.stringify(result));
  // Some peers leave a thread running.
  process.exit();
});
