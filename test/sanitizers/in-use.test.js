// The other suites of this project would pass just as well if the sanitizers were not at work.
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');

const LOAD = `
  require(${JSON.stringify(require.resolve('../../dist/native/addon'))}).addon();
  console.log(fs.readFileSync('/proc/self/maps', 'utf8'));`;

function mapsOfThisProcess() {
  require('../../dist/native/addon').addon();
  return readFileSync('/proc/self/maps', 'utf8');
}

test.each([
  ['Jest', mapsOfThisProcess],
  ['a child process', () => String(execFileSync(process.execPath, ['--eval', LOAD]))],
])('the addon that %s loads is instrumented, and stops at the first report', (_, readMaps) => {
  const maps = readMaps();
  expect(maps).toMatch('libasan.so');
  const [addon, ...others] = new Set(maps.match(/\/.*\/videobuf[^/]*\.node$/gm));
  expect(others).toEqual([]);
  const hooks = readFileSync(addon, 'latin1').match(/__(asan_report|ubsan_handle)_\w+/g);
  expect(hooks).toContain('__asan_report_store8');
  expect(hooks).toContain('__ubsan_handle_add_overflow_abort');
});
