// Times 1080p conversion beside libyuv, on one thread. Needs a build, g++ and libyuv-dev.
const { randomFillSync } = require('node:crypto');
const { resolveColorSpace } = require('../../dist/format/color-space');
const { layOutPlanes, totalSize } = require('../../dist/format/layout');
const { splitPlanes } = require('../../dist/format/picture');
const { convertPicture } = require('../../dist/image/convert');
const { loadPeer } = require('./peers');

/** @typedef {import('./table').Row} Row */

const WIDTH = 1920;
const HEIGHT = 1080;
const WARM_UP_ROUNDS = 100;
const ROUNDS = 600;
const CONVERSIONS = [
  ['YUYV', 'RGBA'],
  ['YUYV', 'RGB24'],
  ['YUYV', 'I420'],
  ['NV12', 'RGBA'],
];

/** @param {string} fourcc */
function noisePicture(fourcc) {
  const layout = layOutPlanes(fourcc, WIDTH, HEIGHT) ?? [];
  const data = randomFillSync(Buffer.alloc(totalSize(layout)));
  const colorSpace = resolveColorSpace(fourcc);
  const planes = splitPlanes(data, layout);
  return { fourcc, width: WIDTH, height: HEIGHT, colorSpace, data, planes };
}

/**
 * The median time of each task in milliseconds. They take turns, so that noise falls on all alike.
 * @param {(() => unknown)[]} tasks
 */
async function medianTimes(tasks) {
  const runs = tasks.map((task) => ({ task, times: /** @type {number[]} */ ([]) }));
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const { task, times } of runs) {
      const start = performance.now();
      await task();
      if (round >= 0) times.push(performance.now() - start);
    }
  }
  return runs.map(({ times }) => times.sort((a, b) => a - b)[ROUNDS / 2]);
}

/** @returns {Promise<Row[]>} */
async function measure() {
  const libyuv = loadPeer('libyuv.cc', ['-lyuv']);
  const into = Buffer.alloc(WIDTH * HEIGHT * 4);
  const rows = [];
  for (const [from, to] of CONVERSIONS) {
    const name = `${from} to ${to}`;
    const source = noisePicture(from);
    const [ours, theirs] = await medianTimes([
      () => convertPicture(source, to, { into }),
      () => libyuv[name](source.data, into, WIDTH, HEIGHT),
    ]);
    rows.push({
      measure: `1080p ${name}`,
      ours,
      beside: 'libyuv',
      theirs,
      unit: 'ms',
    });
  }
  return rows;
}

module.exports = { measure };
