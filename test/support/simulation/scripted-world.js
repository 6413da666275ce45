// Virtual time, a disk in memory and a scripted FFmpeg. It takes over the process that makes it,
// which can then neither start nor signal another.
const childProcess = require('node:child_process');
const { EventEmitter } = require('node:events');
const fs = require('node:fs/promises');
const addon = require('../../../dist/native/addon');
const { MemoryDisk } = require('./memory-disk');
const { numbersOf } = require('./pictures');
const { ScriptedFfmpeg } = require('./scripted-ffmpeg');
const { VirtualClock } = require('./virtual-clock');
const { World } = require('./world');

const THREADED = ['decodeJpeg', 'encodeJpeg', 'stripStrayBytes', 'hasBrokenScan'];

class ScriptedWorld extends World {
  folder = '/simulated';
  slack = 3;
  numbersOf = numbersOf;
  #loop;
  #build;
  #playing = false;

  constructor() {
    const loop = new VirtualClock();
    super(loop.exports, Date.UTC(2026, 0, 1));
    this.#loop = loop;
    Object.assign(
      fs,
      MemoryDisk.functions(() => this.disk),
    );
    childProcess.execFile = (program, words, options, done) => this.#probe(words, done);
    process.kill = (pid, signal) => this.children[-pid - 1].signal(signal);
    const native = addon.optionalAddon();
    const timed = Object.create(native);
    for (const name of THREADED) {
      const value = (...all) =>
        this.#playing ? loop.absorb(native[name](...all), 1) : native[name](...all);
      Object.defineProperty(timed, name, { value });
    }
    addon.optionalAddon = () => timed;
  }

  get openFiles() {
    return this.disk.openHandles;
  }

  async run(plan, main) {
    this.#build = plan.ffmpeg;
    this.disk = new MemoryDisk(this.folder, () => this.sleep(1));
    for (const { name } of [...plan.sources, ...plan.consumers])
      this.disk.create(this.programOf(name));
    this.#playing = true;
    try {
      return await this.#loop.run(() => (this.begin(), main()));
    } finally {
      this.#playing = false;
      this.end();
    }
  }

  launch(child) {
    const ffmpeg = new ScriptedFfmpeg(this, child, this.children.length + 1, this.#build);
    child.output = this.disk.find(child.destination) ?? { size: 0, packets: [] };
    child.signal = (name) => ffmpeg.signal(name);
    child.disconnect = () => ffmpeg.fail('Broken pipe');
    return ffmpeg;
  }

  /** A thread would not keep to virtual time, so the scripted FFmpeg takes the relay's messages. */
  throughRelay(plan, start) {
    const ffmpeg = start(0);
    return [ffmpeg, ffmpeg.stdin];
  }

  exists(path) {
    return this.disk.find(path) !== undefined;
  }

  remove(path) {
    this.disk.remove(path);
  }

  numbersIn(child) {
    return numbersOf(child.output.packets);
  }

  /** The library asks whether a file on a full disk has a frame. */
  #probe(words, done) {
    const file = this.disk.find(words[words.indexOf('-i') + 1].replace(/^file:/, ''));
    void this.sleep(this.#build.loadMs).then(() =>
      file?.packets.length > 0 ? done(null, '0, 0, 0, 1, 1, 0x0\n') : done(new Error('no frame')),
    );
    return { stdin: Object.assign(new EventEmitter(), { end: () => undefined }) };
  }
}

module.exports = { ScriptedWorld };
