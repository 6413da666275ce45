// Times 1080p conversion beside libyuv, on one thread. Needs a build, g++ and libyuv-dev.
const { spawnSync } = require('node:child_process');
const { randomFillSync } = require('node:crypto');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { dirname, join } = require('node:path');
const { resolveColorSpace } = require('../../dist/format/color-space');
const { layOutPlanes, totalSize } = require('../../dist/format/layout');
const { splitPlanes } = require('../../dist/format/picture');
const { convertPicture } = require('../../dist/image/convert');

/**
 * @typedef {import('./table').Row} Row
 * @typedef {(source: Buffer, target: Buffer, width: number, height: number) => void} Conversion
 */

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

/** @returns {Record<string, Conversion>} */
function loadLibyuv() {
  const folder = mkdtempSync(join(tmpdir(), 'videobuf-bench-'));
  try {
    const output = join(folder, 'libyuv.node');
    const includes = [
      dirname(require.resolve('node-addon-api')),
      join(dirname(process.execPath), '..', 'include', 'node'),
    ];
    const flags = ['-O2', '-std=c++17', '-shared', '-fPIC', ...includes.map((dir) => `-I${dir}`)];
    const { status, stderr, error } = spawnSync(
      'g++',
      [...flags, join(__dirname, 'libyuv.cc'), '-lyuv', '-o', output],
      { encoding: 'utf8' },
    );
    if (status !== 0) {
      throw new Error(`the yardstick needs g++ and libyuv-dev: ${error?.message ?? stderr}`);
    }
    return require(output);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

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
  const libyuv = loadLibyuv();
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
      target: to === 'RGB24' ? 1 : 1.1,
    });
  }
  return rows;
}

module.exports = { measure };
