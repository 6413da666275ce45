// The developer's builds of the addon, by cmake-js. Each has a folder of its own, beside build/.
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const path = require('node:path');
const { nodeFolder } = require('./node-headers');
const { ROOT } = require('./setup');

/** @param {string[]} command */
const run = ([program, ...args]) => execFileSync(program, args, { cwd: ROOT, stdio: 'inherit' });

/**
 * @param {'configure' | 'build'} action
 * @param {string} out
 * @param {string[]} [options]
 */
function cmakeJs(action, out, options = []) {
  const folder = nodeFolder();
  if (folder === undefined) throw new Error("Node's headers are not here: set npm's nodedir");
  run([
    ...[process.execPath, require.resolve('cmake-js/bin/cmake-js'), action, '--debug'],
    ...['--out', out, '--log-level', 'error', `--CDNODE_HEADERS=${folder}/include/node`],
    ...['--CDCMAKE_MESSAGE_LOG_LEVEL=WARNING', ...options],
  ]);
}

/** @type {Record<string, () => void>} */
const TASKS = {
  sanitize: () => cmakeJs('build', 'build-sanitize', ['--CDSANITIZE=ON']),

  tidy() {
    cmakeJs('configure', 'build-tidy');
    /** @type {{ file: string }[]} */
    const units = JSON.parse(readFileSync(`${ROOT}/build-tidy/compile_commands.json`, 'utf8'));
    run(['clang-tidy', '--quiet', '-p', 'build-tidy', ...units.map(({ file }) => file)]);
  },

  // Kernel structs, size_t and off_t all differ there. Warnings are errors.
  arm32() {
    const compiler = 'arm-linux-gnueabihf-g++';
    cmakeJs('build', 'build-arm32', ['--cxx', compiler, '--CDCMAKE_CXX_FLAGS_DEBUG=-Wno-psabi']);
  },
};

try {
  const task = TASKS[process.argv[2]];
  if (!task) throw new Error(`name one of ${Object.keys(TASKS).join(', ')}`);
  task();
} catch (error) {
  console.error(`${path.basename(__filename)}: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
