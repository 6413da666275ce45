// A scriptable USB webcam that the real uvcvideo driver binds to. See docs/kernel-lab.md.
const { fork } = require('node:child_process');
const v = require('../../../dist/util/validate');
const { ensureModule } = require('../modules');
const { EXTENSION } = require('./controls');
const { frameIndex, yuyvFrame } = require('./frames');
const { FORMATS } = require('./modes');
const { BARS } = require('./pictures');
const { checkScript } = require('./script');

/** A USB string holds 126 UTF-16 units. */
const usbString = v.matching(
  'a string of 1 to 126 characters',
  (value) => typeof value === 'string' && value.length >= 1 && value.length <= 126,
);
const usbId = v.integer(0, 0xffff);
const IDENTITY = { name: usbString, serial: usbString, vendorId: usbId, productId: usbId };

/** The driver has no quirk for these ids. */
const DEFAULT_IDENTITY = { name: 'Lab Webcam', vendorId: 0x1209, productId: 0x0001 };

class Webcam {
  #child = fork(require.resolve('./process'), { execArgv: [] });
  #calls = new Map();
  #lastId = 0;
  #exited;

  /** Starts a camera that is not yet plugged in. It has no serial number unless it is given one. */
  static async start(identity) {
    const checked = v.checkOptions(identity, IDENTITY);
    await ensureModule('vhci-hcd');
    // Without nodrop, the driver keeps damaged frames to itself.
    await ensureModule('uvcvideo', { nodrop: 1 });
    const webcam = new Webcam();
    try {
      await webcam.#call('start', { ...DEFAULT_IDENTITY, ...checked });
    } catch (error) {
      await webcam.stop();
      throw error;
    }
    return webcam;
  }

  constructor() {
    // Messages are JSON: parsed again here, they belong to the test's realm and compare as equal.
    this.#child.on('message', ({ id, result, error }) => {
      const { resolve, reject } = this.#calls.get(id);
      this.#calls.delete(id);
      if (error === undefined) resolve(result && JSON.parse(JSON.stringify(result)));
      else reject(new Error(error));
    });
    this.#exited = new Promise((resolve) => this.#child.once('close', resolve)).then((status) => {
      const error = new Error(`the webcam's process ended with status ${status}`);
      for (const { reject } of this.#calls.values()) reject(error);
    });
  }

  /** Gives `{ video, metadata, media, port }` once the nodes exist. It prefers its last port. */
  async plug(options) {
    return this.#call('plug', v.checkOptions(options, { port: v.integer(0, 7) }));
  }

  /** Resolves once the nodes are gone. The controls forget their values; the script stays. */
  unplug() {
    return this.#call('unplug');
  }

  /** Replaces the script, from the next frame on. An empty one is a healthy camera. */
  async script(script) {
    await this.#call('script', checkScript(script));
  }

  /** `{ index, time, bytes, faults }` for each frame of the latest stream. */
  sent() {
    return this.#call('sent');
  }

  /** The exact bytes of a frame of the latest stream. */
  async frame(index) {
    return Buffer.from(await this.#call('frame', index), 'base64');
  }

  /** `{ plugged, streaming, mode, controls, slowProbes }`, as the camera itself has them. */
  state() {
    return this.#call('state');
  }

  /** Unplugs the camera and ends its process. It is safe to call twice. */
  async stop() {
    try {
      if (this.#child.connected) await this.unplug();
    } finally {
      this.#child.kill();
      await this.#exited;
    }
  }

  #call(command, argument) {
    return new Promise((resolve, reject) => {
      if (!this.#child.connected) throw new Error('the webcam has been stopped');
      const id = ++this.#lastId;
      this.#calls.set(id, { resolve, reject });
      this.#child.send({ id, command, argument }, (error) => error && reject(error));
    });
  }
}

module.exports = { BARS, EXTENSION, FORMATS, Webcam, frameIndex, yuyvFrame };
