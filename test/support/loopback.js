const { existsSync, readFileSync } = require('node:fs');
const { findLoopback } = require('videobuf/testing');
const { loadModule } = require('./modules');
const { randomBytes } = require('./random');

const SMALL = { format: 'YUYV', width: 64, height: 48 };
const BYTES = 64 * 48 * 2;
const STATED_VERSION = '/sys/module/v4l2loopback/version';

/** A frame that has its number in its first byte, and is noise of that number's own throughout. */
const numbered = (number, size) =>
  Buffer.alloc(size, Buffer.concat([Buffer.of(number), randomBytes(100, number)]));

const loadedVersion = () =>
  existsSync(STATED_VERSION) ? readFileSync(STATED_VERSION, 'utf8').trim() : '0.12.7';

/** The one that this run is meant for; by default this machine's, or Debian's. */
const loopbackVersion = () => process.env.VIDEOBUF_LOOPBACK_VERSION ?? loadedVersion();

/** Gives an object that has the `path` of a freshly loaded v4l2loopback in each test. */
function useLoopback(parameters) {
  const node = {};
  const version = loopbackVersion();
  beforeEach(async () => {
    await loadModule('v4l2loopback', parameters);
    expect(loadedVersion()).toBe(version);
    node.path = await findLoopback();
  });
  return node;
}

module.exports = { BYTES, loopbackVersion, numbered, SMALL, useLoopback };
