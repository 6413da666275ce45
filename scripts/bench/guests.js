// The measurements on vivid and vimc, in guests that count instructions. Each group has a guest of its own.
const { PassThrough } = require('node:stream');
const { text } = require('node:stream/consumers');
const { runInLab } = require('../../dist/lab');
const { ROOT } = require('../setup');
const { fetchNode } = require('../test/downloads');
const { prepareLibcamera } = require('../test/libcamera');

/** @typedef {import('./table').Row} Row */
/** @typedef {{ peers: string, loop: string, node: string }} Tools */
/** @typedef {{ command: string[], size?: string, cameras?: number }} Job */

const PEER = 'v4l2-camera-ts';
const UNIT = 'k instr';
const MEASURE = require.resolve('./guest/measure');

/** @type {(...words: string[]) => Job} */
const job = (...words) => ({ command: ['node', MEASURE, ...words] });

/**
 * Gives what a command prints in a new guest.
 * @param {string[]} command
 * @param {string[]} drivers
 * @param {Record<string, string> | undefined} env
 */
async function runCounted(command, drivers, env) {
  const stdout = new PassThrough();
  const printed = text(stdout);
  const options = { drivers, countInstructions: true, timeout: Infinity, env, cwd: ROOT, stdout };
  const { status } = await runInLab(command, options);
  stdout.end();
  if (status !== 0) throw new Error(`a measurement ended with status ${status}`);
  return printed;
}

/**
 * Runs the jobs in turn, and gives what each printed.
 * @param {Tools} tools
 * @param {Job[]} jobs
 * @returns {Promise<Record<string, number>[]>}
 */
async function run({ peers, node }, jobs) {
  const cameras = Math.max(...jobs.map((each) => each.cameras ?? 1));
  const each = (/** @type {string} */ value) => Array(cameras).fill(value).join(',');
  const command = [node, require.resolve('./guest/run-jobs'), JSON.stringify(jobs)];
  const vivid = `vivid n_devs=${cameras} node_types=${each('0x1')} num_inputs=${each('1')}`;
  return JSON.parse(await runCounted(command, [vivid], { BENCH_PEERS: peers }));
}

/** @type {(measure: string, ours: number, beside: string, theirs: number, unit?: string) => Row} */
const row = (measure, ours, beside, theirs, unit = UNIT) => ({
  measure,
  ours,
  beside,
  theirs,
  unit,
});

/** V8 optimises the way of a frame once, within the first half of this window. */
const LONG = ['2000', '48000'];
/** On Node 24 it has done so before this one. */
const SETTLED = ['16000', '6000'];

/** @type {(major: 24 | 26) => (tools: Tools) => Promise<Row[]>} */
const frameOn = (major) => async (tools) => {
  const [ours, peer, loop] = await run({ ...tools, node: await fetchNode(major) }, [
    job('cost', 'videobuf', '1', ...LONG),
    job('cost', PEER, '1', ...LONG),
    { command: [tools.loop, '/dev/video0', '2000', '6000'] },
  ]);
  return [
    row(`A zero-copy frame, Node ${major}`, ours.cost, PEER, peer.cost),
    row('The first 24,000 of those', ours.early, PEER, peer.early),
    row('The last 24,000', ours.late, PEER, peer.late),
    row('The last 24,000', ours.late, 'C loop', loop.cost),
  ];
};

/** @type {Record<string, (tools: Tools) => Promise<Row[]>>} */
const groups = {
  node24: frameOn(24),
  node26: frameOn(26),

  async frame(tools) {
    const settled = job('cost', 'videobuf', '1', ...SETTLED);
    const [small, large, av] = await run(tools, [
      { ...settled, size: 'width=320,height=180' },
      { ...settled, size: 'width=3840,height=2160' },
      job('cost', 'node-av', '1', ...SETTLED),
    ]);
    return [
      row('A frame at 2160p', large.cost, 'itself at 180p', small.cost),
      row('A frame at 2160p', large.cost, 'node-av at 720p', av.cost),
    ];
  },

  async thread(tools) {
    const direct = job('cost', 'videobuf', '1', ...SETTLED);
    const [program, ...words] = direct.command;
    const asUsb = require.resolve('../../test/support/as-usb');
    const [plain, threaded] = await run(tools, [
      direct,
      { command: [program, '--require', asUsb, ...words] },
    ]);
    return [row("A frame through a USB device's thread", threaded.cost, 'without it', plain.cost)];
  },

  async delay(tools) {
    const [loop, ours, peer, av] = await run(tools, [
      { command: [tools.loop, '/dev/video0', '2000', '6000'] },
      job('delay', 'videobuf'),
      job('delay', PEER),
      job('delay', 'node-av'),
    ]);
    return Object.entries({ median: 'median', p99: '99th percentile' }).flatMap(([key, name]) =>
      Object.entries({ 'C loop': loop, [PEER]: peer, 'node-av': av }).map(([beside, theirs]) =>
        row(`Timestamp to loop body, ${name}`, ours[key], beside, theirs[key]),
      ),
    );
  },

  async cameras(tools) {
    /** @type {(name: string, reader: string, cameras: number) => Job} */
    const many = (name, reader, cameras) => ({
      ...job(name, reader, String(cameras), ...SETTLED),
      cameras,
    });
    const [one, four, sixteen, peer16, alone, beside, besidePeer] = await run(tools, [
      ...[1, 4, 16].map((cameras) => many('cost', 'videobuf', cameras)),
      many('cost', PEER, 16),
      many('readFile', 'videobuf', 0),
      many('readFile', 'videobuf', 16),
      many('readFile', PEER, 16),
    ]);
    return [
      row('A frame of 4 cameras', four.cost, 'itself with 1', one.cost),
      row('A frame of 16 cameras', sixteen.cost, 'itself with 1', one.cost),
      row('A frame of 16 cameras', sixteen.cost, PEER, peer16.cost),
      row('Threads with 16 cameras', sixteen.threads, 'itself with 1', one.threads, ''),
      row('fs.readFile beside 16 cameras', beside.median, 'with no camera', alone.median),
      row('fs.readFile beside 16 cameras', beside.median, PEER, besidePeer.median),
    ];
  },

  async libcamera({ node }) {
    const { env } = await prepareLibcamera('0.0.3');
    const announce = `require(${JSON.stringify(require.resolve('../../test/support/vimc'))}).announceToUdev()`;
    const script = '"$0" -e "$1" && shift && "$@" && LIBCAMERA_LOG_LEVELS=*:ERROR libcamerify "$@"';
    /** @type {Row[]} */
    const rows = [];
    for (const size of [
      ['324', '180'],
      ['1278', '720'],
    ]) {
      const command = ['sh', '-c', script, node, announce, node, MEASURE, 'libcamera', ...size];
      const lines = (await runCounted(command, ['vimc'], env)).trim().split('\n');
      const [ours, layer] = lines.map((line) => JSON.parse(line));
      rows.push(
        row(
          `A frame of ${size.join('x')} through the helper`,
          ours.cost,
          'libcamerify',
          layer.cost,
        ),
        row("Node's part of that", ours.node, 'libcamerify', layer.cost),
      );
    }
    return rows;
  },

  async pipe(tools) {
    const [ours, ffmpeg] = await run(tools, [job('pipe', 'videobuf'), job('pipe', 'ffmpeg')]);
    return [row("A frame to a child's pipe", ours.cost, 'FFmpeg', ffmpeg.cost)];
  },

  async start(tools) {
    // Each runs twice, so that the run which counts finds its files in the guest's cache.
    const twice = (/** @type {string} */ reader) => Array(2).fill(job('firstFrame', reader));
    const [, ours, , peer, , av] = await run(tools, ['videobuf', PEER, 'node-av'].flatMap(twice));
    const name = 'Import to first frame';
    return [
      row(name, ours.cost / 1000, PEER, peer.cost / 1000, 'M instr'),
      row(name, ours.cost / 1000, 'node-av', av.cost / 1000, 'M instr'),
      row('Files of sharp or commander loaded', ours.extras, PEER, peer.extras, ''),
    ];
  },

  async memory(tools) {
    const [{ early, late, stalled }, open, bare] = await run(tools, [
      job('memory'),
      job('idle'),
      job('idle', 'bare'),
    ]);
    return [
      row('Memory after 100,000 frames', late, 'itself after 10,000', early, 'MB'),
      row('Memory with a stalled consumer', stalled, 'itself after 10,000', early, 'MB'),
      row('Wake-ups in a minute, open and idle', open.wakes, 'Node alone', bare.wakes, ''),
    ];
  },
};

module.exports = { groups };
