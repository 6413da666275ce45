// The libcamera that a step has set up, on vimc (see scripts/test/libcamera.js), and a scripted Pi.
const { readdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { shellWord } = require('../../dist/util/remedies');
const { scratchFolder } = require('./cameras');
const { unloadModule } = require('./modules');
const { announceToUdev, loadVimc } = require('./vimc');
const { v4l2ctl } = require('./vivid');

const RELEASE = process.env.VIDEOBUF_TEST_LIBCAMERA;
const SMALL_SENSOR = process.env.VIDEOBUF_TEST_SMALL_SENSOR;
const VIMC = 'libcamera:platform/vimc.0 Sensor B';
/** libcamera gives vimc's sides in multiples of six. */
const SMALL = { device: 'libcamera', width: 156, height: 120 };

/** Loads vimc afresh, with no text in its picture, and fills in its nodes by name. */
async function setUpVimc(nodes) {
  Object.assign(nodes, await loadVimc());
  announceToUdev();
  await v4l2ctl(nodes['Sensor B'], '-c', 'show_information=2');
}

/** Gives a suite vimc's nodes, with a small sensor behind them. */
function useVimc() {
  const nodes = {};
  beforeAll(async () => {
    await unloadModule('vivid');
    await setUpVimc(nodes);
    // It is Jest's copy of the environment, so only what is given that gets it, as a helper is.
    process.env.LD_PRELOAD = SMALL_SENSOR;
  });
  afterAll(() => unloadModule('vimc'));
  return nodes;
}

/**
 * Gives a function that makes a shell script the helper, for this suite and the programs that it
 * gives `process.env`.
 */
function useHelperScript() {
  const path = scratchFolder()('helper');
  return (script) => {
    writeFileSync(`${path}.new`, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    renameSync(`${path}.new`, path);
    process.env.VIDEOBUF_LIBCAMERA_HELPER = path;
  };
}

/** Gives a function that makes the next helpers a scripted Pi, with the options of pi-helper.js. */
function usePi() {
  const setHelper = useHelperScript();
  const program = [process.execPath, '--title=videobuf-helper', require.resolve('./pi-helper')];
  const play = (options = {}) =>
    setHelper(`exec ${[...program, JSON.stringify(options)].map(shellWord).join(' ')}`);
  beforeEach(() => play());
  return play;
}

/** A process's name, state and parent, unless it is gone. */
function statusOf(pid) {
  try {
    const [, name, state, parent] = /\((.*)\) (.) (\d+)/.exec(
      readFileSync(`/proc/${pid}/stat`, 'utf8'),
    );
    return state === 'Z' ? undefined : { name, state, parent: Number(parent) };
  } catch {
    return undefined;
  }
}

const helpersOf = (parent = process.pid) =>
  readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid))
    .map(Number)
    .filter((pid) => {
      const status = statusOf(pid);
      return status?.name === 'videobuf-helper' && status.parent === parent;
    });

/** Whether a helper has DMABUFs of a picture's size open, as it has during a stream. */
function hasBuffers(pid) {
  try {
    const folder = `/proc/${pid}/fdinfo`;
    return readdirSync(folder).some((fd) =>
      /^size:\t\d{5}/m.test(readFileSync(`${folder}/${fd}`, 'utf8')),
    );
  } catch {
    return false;
  }
}

module.exports = {
  hasBuffers,
  helpersOf,
  RELEASE,
  setUpVimc,
  SMALL,
  statusOf,
  useHelperScript,
  usePi,
  useVimc,
  VIMC,
};
