// The CPU time of JPEG and tensors on a photograph, beside libjpeg-turbo, libyuv and OpenCV.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { turboJpeg } = require('../../dist/image/turbojpeg');
const { installPicturePeers, loadPeer } = require('./peers');
const { HD, jpegPhotograph, QUALITY, yuyvPhotograph } = require('./photograph');
const { alternate, CALLS, onCores, processorTime } = require('./rounds');

/**
 * @typedef {import('./table').Row} Row
 * @typedef {import('../../dist').Frame} Frame
 */

/** Until V8 has collected some results, each new one is in pages that have never been touched. */
const WARM_UP_CALLS = 200;
const CROP = { left: 640, top: 360, width: 640, height: 360 };

const into = Buffer.alloc(HD.width * HD.height * 3);
const shared = Buffer.from(new SharedArrayBuffer(into.length));
const floats = new Float32Array(into.buffer);

const toTensor = (/** @type {Frame} */ frame) =>
  frame.toTensor({ width: 640, height: 640, into: floats });

/** @type {[name: string, job: (frame: Frame) => Promise<unknown>, peer: string][]} */
const JOBS = [
  ['MJPEG to RGB24', (frame) => frame.convert('rgb24'), 'libjpeg-turbo'],
  ['MJPEG to RGB24, into', (frame) => frame.convert('rgb24', { into }), 'libjpeg-turbo'],
  ['MJPEG to RGB24, shared', (frame) => frame.convert('rgb24', { into: shared }), 'libjpeg-turbo'],
  ['MJPEG to RGB24, a ninth', (frame) => frame.convert('rgb24', { crop: CROP }), 'libjpeg-turbo'],
  ['MJPEG to I420', (frame) => frame.convert('i420', { into }), 'libyuv'],
  ['MJPEG to grey', (frame) => frame.convert('grey'), 'libjpeg-turbo'],
  ['MJPEG to a tensor', toTensor, 'OpenCV'],
  ['YUYV to JPEG', (frame) => frame.encode('jpeg', { quality: QUALITY }), 'libyuv, libjpeg-turbo'],
  ['YUYV to a tensor', toTensor, 'OpenCV'],
];

/**
 * @param {import('./rounds').Turn} ours
 * @param {Frame} frame
 * @param {string} python
 */
async function besideOpenCv(ours, frame, python) {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  const file = path.join(folder, `frame.${frame.fourcc}`);
  writeFileSync(file, frame.data);
  const peer = spawn(python, [path.join(__dirname, 'opencv.py'), file], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface(peer.stdout)[Symbol.asyncIterator]();
  try {
    return await alternate(ours, async () => {
      peer.stdin.write(`${CALLS}\n`);
      const { done, value } = await answers.next();
      if (done) throw new Error('OpenCV did not run');
      return Number(value) / CALLS;
    });
  } finally {
    peer.stdin.end();
    if (peer.exitCode === null) await once(peer, 'close');
    rmSync(folder, { recursive: true });
  }
}

async function loadJpegPeers() {
  const folder = await installPicturePeers();
  // It must find its own library before the peer's is there.
  if (!turboJpeg()) throw new Error('libturbojpeg is missing');
  const turbo = [`-I${folder}/include`, `-DTURBOJPEG_PATH="${folder}/lib/libturbojpeg.so.0"`];
  return loadPeer('pictures-peers.cc', ['-lyuv', ...turbo]);
}

/** @returns {Promise<Row[]>} */
async function measure() {
  const [folder, peers] = [await installPicturePeers(), await loadJpegPeers()];
  /** @type {Record<string, [string, Frame][]>} */
  const frames = {
    MJPEG: [
      ['', await jpegPhotograph(HD)],
      [', with restart markers', await jpegPhotograph(HD, { markers: true })],
    ],
    YUYV: [['', await yuyvPhotograph(HD)]],
  };
  /** @type {Row[]} */
  const rows = [];
  await onCores(1, async () => {
    for (const [name, job, beside] of JOBS) {
      for (const [kind, frame] of frames[name.split(' ')[0]]) {
        for (let call = 0; call < WARM_UP_CALLS; call++) await job(frame);
        const ours = processorTime(() => job(frame));
        const peer = () => peers[name.split(',')[0]](frame.data, into, HD.width, HD.height);
        const times = await (beside === 'OpenCV'
          ? besideOpenCv(ours, frame, path.join(folder, 'bin/python'))
          : alternate(ours, processorTime(peer)));
        rows.push({ measure: `1080p ${name}${kind}`, beside, ...times });
      }
    }
  });
  return rows;
}

module.exports = { loadJpegPeers, measure };
