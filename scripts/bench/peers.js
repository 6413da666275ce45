// The programs that videobuf is measured beside. They live in the lab's cache, not in the project.
const { execFileSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { cached, cacheFolder } = require('../../dist/lab/cache');
const { ROOT } = require('../setup');

const PEERS = ['v4l2-camera-ts@1.0.1', 'node-av@6.1.1'];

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

module.exports = { compileLoop, installPeers };
