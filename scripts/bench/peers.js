// The programs that videobuf is measured beside. They live in the lab's cache, not in the project.
const { execFileSync } = require('node:child_process');
const { copyFileSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { cached, cacheFolder } = require('../../dist/lab/cache');
const { unpackPackages } = require('../../dist/lab/debian');
const { ROOT } = require('../setup');
const { fetchFromCondaForge } = require('../test/downloads');

const PEERS = ['v4l2-camera-ts@1.0.1', 'node-av@6.1.1'];
const PICTURE_PEERS = ['libjpeg-turbo=3.2.0', 'py-opencv=5.0.0'];

/** Gives the folder that has the peers installed. */
async function installPeers() {
  const folder = path.join(cacheFolder(), 'npm', PEERS.join('+'));
  await cached(folder, async (cwd) => {
    console.error(`bench: installing ${PEERS.join(' and ')}`);
    writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }');
    // node-av's script would download an FFmpeg that is not used. The other's addon is built here.
    execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', ...PEERS], {
      cwd,
      stdio: 'pipe',
    });
    const build = [
      path.join(ROOT, 'node_modules/node-gyp/bin/node-gyp.js'),
      'rebuild',
      `--nodedir=${path.resolve(process.execPath, '../..')}`,
    ];
    execFileSync(process.execPath, build, {
      cwd: path.join(cwd, 'node_modules/libv4l2-ts'),
      stdio: 'pipe',
    });
  });
  return folder;
}

/** Compiles the C loop into a folder, and gives its path. @param {string} folder */
function compileLoop(folder) {
  const program = path.join(folder, 'loop');
  execFileSync('gcc', ['-O2', path.join(__dirname, 'guest/loop.c'), '-o', program]);
  return program;
}

/**
 * Compiles a source of this folder as an addon, and loads it.
 * @param {string} source
 * @param {string[]} options for the compiler
 * @returns {Record<string, (source: Uint8Array, target: Uint8Array, width: number, height: number) => void>}
 */
function loadPeer(source, options) {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  try {
    const output = path.join(folder, 'peer.node');
    const includes = [
      path.dirname(require.resolve('node-addon-api')),
      path.resolve(process.execPath, '../../include/node'),
    ];
    const flags = ['-O2', '-std=c++17', '-shared', '-fPIC', ...includes.map((dir) => `-I${dir}`)];
    execFileSync('g++', [...flags, path.join(__dirname, source), ...options, '-o', output]);
    return require(output);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Gives the folder of conda-forge's libjpeg-turbo, and its Python with OpenCV. */
const installPicturePeers = () =>
  fetchFromCondaForge(PICTURE_PEERS.join('+').replaceAll('=', '-'), ...PICTURE_PEERS);

/** Gives the path of a photograph, 2268x1512, from the test data of libjxl. */
async function fetchPhotograph() {
  const folder = path.join(cacheFolder(), 'photograph');
  await cached(folder, async (result, scratch) => {
    const where = { root: path.join(scratch, 'root'), scratch, remedy: 'run apt-get update' };
    await unpackPackages(['libjxl-testdata'], where, { signal: undefined, onProgress() {} });
    const file = path.join(where.root, 'usr/share/libjxl-testdata/jxl/flower/flower.png');
    copyFileSync(file, path.join(result, 'flower.png'));
  });
  return path.join(folder, 'flower.png');
}

module.exports = { compileLoop, fetchPhotograph, installPeers, installPicturePeers, loadPeer };
