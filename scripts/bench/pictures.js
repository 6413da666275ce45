// The CPU time of JPEG and tensors on a photograph, beside libjpeg-turbo, libyuv and OpenCV.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { openCamera } = require('../../dist');
const { VirtualCamera } = require('../../dist/testing');
const { fetchPhotograph, loadPeer } = require('./peers');

/**
 * @typedef {import('./table').Row} Row
 * @typedef {import('../../dist').Frame} Frame
 * @typedef {{ width: number, height: number }} Size
 */

const HD = { width: 1920, height: 1080 };
const UHD = { width: 3840, height: 2160 };
const QUALITY = 80;
const TENSOR = { width: 640, height: 640 };
const PEER_OPTIONS = [
  '-I/usr/include/opencv4',
  '-lyuv',
  '-lturbojpeg',
  '-lopencv_core',
  '-lopencv_imgproc',
];
/** A turn is long enough to have its share of garbage collection. */
const [ROUNDS, CALLS] = [21, 24];
/** Until V8 has collected some results, each new one is in pages that have never been touched. */
const WARM_UP_CALLS = 400;
const [WARM_UP_FRAMES, LOOP_FRAMES] = [20, 60];

const into = Buffer.alloc(UHD.width * UHD.height * 3);
const shared = Buffer.from(new SharedArrayBuffer(into.length));
const floats = new Float32Array(into.buffer);

const toTensor = (/** @type {Frame} */ frame) => frame.toTensor({ ...TENSOR, into: floats });

/** @type {[name: string, job: (frame: Frame) => Promise<unknown>, peer: string, target?: number][]} */
const JOBS = [
  ['MJPEG to RGB24', (frame) => frame.convert('rgb24'), 'libjpeg-turbo', 1.1],
  ['MJPEG to RGB24, into', (frame) => frame.convert('rgb24', { into }), 'libjpeg-turbo', 1.1],
  [
    'MJPEG to RGB24, shared',
    (frame) => frame.convert('rgb24', { into: shared }),
    'libjpeg-turbo',
    1.1,
  ],
  ['MJPEG to I420', (frame) => frame.convert('i420', { into }), 'libyuv', 1.1],
  ['MJPEG to grey', (frame) => frame.convert('grey'), 'libjpeg-turbo', 1.1],
  [
    'YUYV to JPEG',
    (frame) => frame.encode('jpeg', { quality: QUALITY }),
    'libyuv, libjpeg-turbo',
    1.15,
  ],
  ['YUYV to a tensor', toTensor, 'OpenCV', 0.3],
  ['MJPEG to a tensor', toTensor, 'libjpeg-turbo, OpenCV'],
];

/**
 * A camera that shows the photograph, in YUYV or as a 4:2:2 JPEG. At 2160p it shows it four times,
 * since an enlarged one would have less detail to decode.
 * @param {string} format
 * @param {Size} size
 */
async function openPhotograph(format, size) {
  const { width, height } = HD;
  const tiles = size === UHD ? ',split,hstack,split,vstack' : '';
  const output = format === 'YUYV' ? '-pix_fmt yuyv422 -f rawvideo' : '-c:v ppm -f image2pipe';
  const filter = `scale=${width}:-1:flags=lanczos,crop=${width}:${height}${tiles}`;
  const limits = { maxBuffer: 2 ** 26 };
  const args = [
    '-v',
    'error',
    '-i',
    await fetchPhotograph(),
    '-vf',
    filter,
    ...output.split(' '),
    '-',
  ];
  let data = execFileSync('ffmpeg', args, limits);
  if (format !== 'YUYV') {
    data = execFileSync('cjpeg', ['-quality', `${QUALITY}`, '-sample', '2x1'], {
      ...limits,
      input: data,
    });
  }
  return openCamera({ device: new VirtualCamera({ format, ...size, fps: 240, source: [data] }) });
}

/** @param {string} format @param {Size} size */
async function photographFrame(format, size) {
  const camera = await openPhotograph(format, size);
  return camera.snapshot().finally(() => camera.close());
}

const median = (/** @type {number[]} */ values) => values.sort((a, b) => a - b)[values.length >> 1];

/** @typedef {() => Promise<number>} Turn makes `CALLS` calls, and gives their CPU time in ms */

/** @param {() => unknown} task @returns {Turn} */
const inProcess = (task) => async () => {
  const before = process.cpuUsage();
  for (let call = 0; call < CALLS; call++) await task();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
};

/**
 * The CPU time of a call, on all threads, for each of two. The machine's speed drifts, so
 * both are from one round: that whose ratio is the median.
 * @param {[Turn, Turn]} turns
 */
async function processorTimes([first, second]) {
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push([(await first()) / CALLS, (await second()) / CALLS]);
  return rounds.sort((a, b) => a[0] / a[1] - b[0] / b[1])[ROUNDS >> 1];
}

/** @param {Frame} frame @returns {Promise<Row>} */
async function besideImdecode(frame) {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  const file = path.join(folder, 'frame.jpg');
  writeFileSync(file, frame.data);
  const python = spawn('/usr/bin/python3', [path.join(__dirname, 'opencv.py'), file], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface(python.stdout)[Symbol.asyncIterator]();
  const turn = async () => {
    python.stdin.write(`${CALLS}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error('OpenCV did not run');
    return Number(value);
  };
  try {
    const [ours, theirs] = await processorTimes([inProcess(() => toTensor(frame)), turn]);
    const measure = '1080p MJPEG to a tensor';
    return { measure, ours, beside: 'OpenCV', theirs, unit: 'ms', target: 0.4 };
  } finally {
    python.stdin.end();
    if (python.exitCode === null) await once(python, 'close');
    rmSync(folder, { recursive: true });
  }
}

/**
 * The cores of a shared machine differ in speed from moment to moment, by more than these targets
 * allow. So videobuf's threads and the peers all take their turns on one.
 * @template T
 * @param {() => Promise<T>} work
 */
async function onOneCore(work) {
  const [, cores = '0'] =
    /^Cpus_allowed_list:\s*(.+)$/m.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
  const allow = (/** @type {string} */ list) =>
    execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', list, `${process.pid}`]);
  allow(`${parseInt(cores)}`);
  return work().finally(() => allow(cores));
}

/** @returns {Promise<Row[]>} */
async function measure() {
  const peers = loadPeer('pictures-peers.cc', PEER_OPTIONS);
  /** @type {Record<string, Frame[]>} */
  const frames = {};
  for (const format of ['MJPEG', 'YUYV']) {
    frames[format] = [await photographFrame(format, HD), await photographFrame(format, UHD)];
  }
  const [beside, larger] = [/** @type {Row[]} */ ([]), /** @type {Row[]} */ ([])];
  return onOneCore(async () => {
    for (const [name, job, peer, target] of JOBS) {
      const [hd, uhd] = frames[name.split(' ')[0]];
      for (let call = 0; call < WARM_UP_CALLS; call++) await job(hd);
      const [ours, theirs] = await processorTimes([
        inProcess(() => job(hd)),
        inProcess(() => peers[name.split(',')[0]](hd.data, into, hd.width, hd.height)),
      ]);
      beside.push({ measure: `1080p ${name}`, ours, beside: peer, theirs, unit: 'ms', target });
      if (name.includes(',')) continue;
      const [atUhd, atHd] = await processorTimes([
        inProcess(() => job(uhd)),
        inProcess(() => job(hd)),
      ]);
      larger.push({
        measure: `2160p ${name}`,
        ours: atUhd,
        beside: 'itself at 1080p',
        theirs: atHd,
        unit: 'ms',
        target: 4.4,
      });
    }
    return [...beside, await besideImdecode(frames.MJPEG[0]), ...larger];
  });
}

/**
 * Milliseconds from one frame of a loop to the next, when the camera is faster than the loop.
 * @param {AsyncIterable<Frame>} frames
 * @param {(frame: Frame) => unknown} use
 */
async function period(frames, use) {
  let [count, start] = [-WARM_UP_FRAMES, 0];
  for await (const frame of frames) {
    await use(frame);
    if (++count === 0) start = performance.now();
    if (count === LOOP_FRAMES) break;
  }
  return (performance.now() - start) / LOOP_FRAMES;
}

/** Elapsed time, so it needs two idle cores. @returns {Promise<Row[]>} */
async function measureLoop() {
  const camera = await openPhotograph('MJPEG', UHD);
  const [several, one] = [/** @type {number[]} */ ([]), /** @type {number[]} */ ([])];
  try {
    for (let round = 0; round < 5; round++) {
      several.push(await period(camera.frames({ convert: 'rgb24' }), () => {}));
      one.push(await period(camera.frames({ zeroCopy: true }), (frame) => frame.convert('rgb24')));
    }
  } finally {
    await camera.close();
  }
  const times = { ours: median(several), theirs: median(one), unit: 'ms' };
  return [
    {
      measure: '2160p MJPEG, frames({ convert })',
      beside: 'one at a time',
      ...times,
      target: 0.588,
    },
  ];
}

module.exports = { measure, measureLoop };
