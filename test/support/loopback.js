const { execFileSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { findLoopback } = require('videobuf/testing');
const { inLab, loadModule } = require('./modules');
const { randomBytes } = require('./random');

const SMALL = { format: 'YUYV', width: 64, height: 48 };
const BYTES = 64 * 48 * 2;
const STATED_VERSION = '/sys/module/v4l2loopback/version';
/** Later ones state theirs. */
const UNSTATED_VERSION = '0.12';

/** A frame that has its number in its first byte, and is noise of that number's own throughout. */
const numbered = (number, size) =>
  Buffer.alloc(size, Buffer.concat([Buffer.of(number), randomBytes(100, number)]));

const seriesOf = (version) => version.split('.', 2).join('.');

const loadedVersion = () =>
  existsSync(STATED_VERSION) ? readFileSync(STATED_VERSION, 'utf8').trim() : UNSTATED_VERSION;

/** In the lab it is asked of the module's file, since suites ask before they load it. */
function defaultVersion() {
  if (!inLab) return loadedVersion();
  const plan = execFileSync('modprobe', ['--show-depends', 'v4l2loopback'], { encoding: 'utf8' });
  const [, file] = /^insmod (.*v4l2loopback\.ko)/m.exec(plan);
  const stated = execFileSync('modinfo', ['--field', 'version', file], { encoding: 'utf8' });
  return stated.trim() || UNSTATED_VERSION;
}

/** The one that this run is meant for, as `0.13`; by default the one that is or will be loaded. */
const loopbackVersion = () => seriesOf(process.env.VIDEOBUF_LOOPBACK_VERSION ?? defaultVersion());

/** Gives an object that has the `path` of a freshly loaded v4l2loopback in each test. */
function useLoopback(parameters) {
  const node = {};
  const version = loopbackVersion();
  beforeEach(async () => {
    await loadModule('v4l2loopback', parameters);
    expect(seriesOf(loadedVersion())).toBe(version);
    node.path = await findLoopback();
  });
  return node;
}

module.exports = { BYTES, loopbackVersion, numbered, SMALL, useLoopback };
