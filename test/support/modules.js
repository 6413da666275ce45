// Kernel modules for the suites. Only the lab's kernel is ever changed: on any other machine the
// suites use what its owner has loaded.
const { execFile } = require('node:child_process');
const { existsSync, readdirSync, readFileSync, realpathSync } = require('node:fs');
const { basename } = require('node:path');
const { promisify } = require('node:util');
const { waitFor } = require('./wait-for');

const run = promisify(execFile);
const inLab = process.env.VIDEOBUF_LAB !== undefined;

const NODES = '/sys/class/video4linux';
/** These make their own devices. Other drivers wait for hardware. */
const MAKES_NODES = ['vivid', 'vim2m', 'vicodec', 'vimc', 'v4l2loopback'];

const sysfsFolder = (name) => `/sys/module/${name.replaceAll('-', '_')}`;
const isLoaded = (name) => existsSync(sysfsFolder(name));

function moduleOf(node) {
  const link = `${NODES}/${node}/device/driver/module`;
  if (existsSync(link)) return basename(realpathSync(link));
  // v4l2loopback's nodes have no parent device, but they have attributes of their own.
  return existsSync(`${NODES}/${node}/max_openers`) ? 'v4l2loopback' : undefined;
}

/** A module's V4L2 nodes, as `{ path, name }`, in order of kind and number. */
function nodesOf(name) {
  return (existsSync(NODES) ? readdirSync(NODES) : [])
    .filter((node) => moduleOf(node) === name)
    .sort((a, b) => a.length - b.length || (a < b ? -1 : 1))
    .map((node) => ({
      path: `/dev/${node}`,
      name: readFileSync(`${NODES}/${node}/name`, 'utf8').trim(),
    }));
}

function parameterWords(parameters) {
  if (typeof parameters === 'string') return parameters.split(/\s+/).filter(Boolean);
  return Object.entries(parameters).map(([key, value]) => `${key}=${value}`);
}

/** The kernel only logs a parameter that it does not know, and a test would run without it. */
async function checkParameters(name, words) {
  const keys = words.map((word) => word.split('=')[0]);
  if (keys.every((key) => existsSync(`${sysfsFolder(name)}/parameters/${key}`))) return;
  // Not every parameter shows in sysfs.
  const { stdout } = await run('dmesg');
  const unknown = keys.find((key) => stdout.includes(`${name}: unknown parameter '${key}'`));
  if (unknown) throw new Error(`${name} has no parameter '${unknown}'`);
}

/** Like `loadModule`, but a module that is already loaded stays as it is. */
async function ensureModule(name, parameters = {}) {
  if (inLab && !isLoaded(name)) {
    const words = parameterWords(parameters);
    await run('modprobe', [name, ...words]);
    await checkParameters(name, words);
  }
  if (!isLoaded(name)) {
    const command = ['sudo modprobe', name, ...parameterWords(parameters)].join(' ');
    throw new Error(`this test needs the ${name} driver: run it in the lab, or first '${command}'`);
  }
  return waitFor(`the nodes of ${name}`, () => {
    const nodes = nodesOf(name);
    const complete = nodes.length > 0 || !MAKES_NODES.includes(name);
    return complete && nodes.every(({ path }) => existsSync(path)) && nodes;
  });
}

/** Unloads a module, in the lab. It fails if a device of that module stays open. */
async function unloadModule(name) {
  if (!inLab || !isLoaded(name)) return;
  const unused = () => readFileSync(`${sysfsFolder(name)}/refcnt`, 'utf8').trim() === '0';
  await waitFor(`every device of ${name} to be closed`, unused);
  await run('rmmod', [name]);
}

/**
 * Loads a module afresh, so that no earlier test's formats, controls or faults remain, and gives
 * its nodes. Parameters are `'n_devs=2 multiplanar=1,2'` or `{ n_devs: 2, multiplanar: [1, 2] }`.
 */
async function loadModule(name, parameters) {
  await unloadModule(name);
  return ensureModule(name, parameters);
}

module.exports = { ensureModule, inLab, loadModule, nodesOf, unloadModule };
