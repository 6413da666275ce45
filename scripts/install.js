// The package's install script: keeps an addon that loads, and otherwise builds one from source.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { gypVariables } = require('./node-headers');

const FAILED = `
videobuf has no prebuilt addon that loads on this system, and building one failed (see above).
The build needs a C++17 compiler, make, Python 3 and the kernel's headers:

  Debian, Ubuntu, Raspberry Pi OS   sudo apt-get install g++ make python3
  Alpine                            apk add g++ make python3 linux-headers

To use only virtual devices, which need no addon, install with --ignore-scripts.`;

// npm prepares a git dependency in a clone, of which it keeps no binary. It runs this script again
// where the package ends up.
const isPreparingClone = process.env._PACOTE_NO_PREPARE_ !== undefined;

if (process.platform === 'linux' && !isPreparingClone) {
  const { status } = spawnSync(process.execPath, [require.resolve('node-gyp-build/bin.js')], {
    cwd: path.join(__dirname, '..'),
    env: { JOBS: 'max', ...process.env, ...gypVariables() },
    stdio: 'inherit',
  });
  if (status !== 0) {
    console.error(FAILED);
    process.exitCode = 1;
  }
}
