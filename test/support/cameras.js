// What suites do with cameras over and over.
const { execFile } = require('node:child_process');
const { mkdtempSync, readdirSync, readFileSync, readlinkSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setImmediate } = require('node:timers/promises');
const { promisify } = require('node:util');

const ROOT = join(__dirname, '../..');
const run = promisify(execFile);

/** The first `count` items of an async iterable. */
async function take(iterable, count) {
  const items = [];
  for await (const item of iterable) if (items.push(item) === count) break;
  return items;
}

/** What a promise rejects with. */
function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('it did not fail')),
    (error) => error,
  );
}

/** Calls `next` until one has to wait, and gives that one as `{ next }`. */
async function pendingNext(iterator) {
  await iterator.next();
  for (;;) {
    const next = iterator.next();
    if ((await Promise.race([next, setImmediate('pending')])) === 'pending') return { next };
  }
}

/** Gives `keep`, which awaits something and has it closed or stopped after the test. */
function closeAfterEach() {
  const kept = [];
  afterEach(async () => {
    for (const item of kept.splice(0).reverse()) await (item.close?.() ?? item.stop?.());
  });
  return async (opening) => {
    const item = await opening;
    kept.push(item);
    return item;
  };
}

/** Gives a function that names a file in a folder which lasts as long as the suite. */
function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'videobuf-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return (name) => join(folder, name);
}

/** This process's descriptors and mappings of video devices and DMA buffers. */
function deviceResources() {
  const pattern = /\/dev\/(video|media|vbi|swradio|v4l)|dmabuf|anon_inode:request/;
  const link = (fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return '';
    }
  };
  const maps = readFileSync('/proc/self/maps', 'utf8').split('\n');
  return [...readdirSync('/proc/self/fd').map(link), ...maps].filter((line) => pattern.test(line));
}

/** Runs a function in a new Node process, as `main(require('videobuf'), argument)`. Gives its result. */
async function inChild(main, argument, { flags = [], wrapper = [] } = {}) {
  const script = `Promise.resolve((${main})(require(${JSON.stringify(ROOT)}), ${JSON.stringify(argument)}))
    .then((result) => console.log(JSON.stringify(result ?? null)))`;
  const [program, ...args] = [...wrapper, process.execPath, ...flags, '-e', script];
  return JSON.parse((await run(program, args, { timeout: 500_000, cwd: ROOT })).stdout);
}

const microseconds = () => Number(process.hrtime.bigint() / 1000n);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const increases = (numbers) =>
  numbers.every((number, index) => index === 0 || number > numbers[index - 1]);

module.exports = {
  closeAfterEach,
  deviceResources,
  failureOf,
  inChild,
  increases,
  microseconds,
  pendingNext,
  ROOT,
  run,
  scratchFolder,
  sum,
  take,
};
