// A scriptable USB webcam that the real uvcvideo driver binds to. See docs/kernel-lab.md.
const { fork } = require('node:child_process');
const v = require('../../../dist/util/validate');
const { ensureModule } = require('../modules');
const { EXTENSION, USUAL_CONTROLS } = require('./control-table');
const { frameIndex, rawFrame, yuyvFrame } = require('./frames');
const { checkModel } = require('./model');
const { FORMATS } = require('./modes');
const { BARS } = require('./pictures');
const { checkScript } = require('./script');

/** Where a method takes `node`, that is an index into the `nodes` that `plug` gave. */
class Webcam {
  #child = fork(require.resolve('./process'), { execArgv: [] });
  #calls = new Map();
  #lastId = 0;
  #exited;

  /** Starts a camera that is not yet plugged in. It has no serial number unless it is given one. */
  static async start(options) {
    const model = checkModel(options);
    await ensureModule('vhci-hcd');
    // Without nodrop, the driver keeps damaged frames to itself.
    await ensureModule('uvcvideo', { nodrop: 1 });
    const webcam = new Webcam();
    try {
      await webcam.#call('start', model);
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

  /** Gives `{ video, metadata, media, nodes, port }` once the nodes exist. It prefers its last port. */
  async plug(options) {
    return this.#call('plug', v.checkOptions(options, { port: v.integer(0, 7) }));
  }

  /** Resolves once the nodes are gone. The controls forget their values; the script stays. */
  unplug() {
    return this.#call('unplug');
  }

  /** Unplugs it and makes it another camera, which is quicker than starting one. */
  async become(options) {
    const model = checkModel(options);
    await this.unplug();
    await this.#call('start', model);
  }

  /** Replaces the script, from the next frame on. An empty one is a healthy camera. */
  async script(script) {
    await this.#call('script', checkScript(script));
  }

  /** `{ index, time, bytes, faults, controls }` for each frame of the latest stream. */
  sent(node = 0) {
    return this.#call('sent', node);
  }

  /** The exact bytes of a frame of the latest stream. */
  async frame(index, node = 0) {
    return Buffer.from(await this.#call('frame', { index, node }), 'base64');
  }

  /** `{ plugged, streaming, mode, controls, slowProbes }`, as the camera itself has them. */
  state(node = 0) {
    return this.#call('state', node);
  }

  /** The writes to controls that the camera has taken since the last call, as values by name. */
  writes(node = 0) {
    return this.#call('writes', node);
  }

  /** Lets the `slow` controls arrive where they were sent. */
  settle() {
    return this.#call('settle');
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

module.exports = {
  BARS,
  EXTENSION,
  FORMATS,
  USUAL_CONTROLS,
  Webcam,
  frameIndex,
  rawFrame,
  yuyvFrame,
};
