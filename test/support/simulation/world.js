// What a sequence runs in. The scripted world and the real one both note here what the library
// does with its timers and its children.
const childProcess = require('node:child_process');
const { basename, join } = require('node:path');
const relay = require('../../../dist/ffmpeg/relay');
const clock = require('../../../dist/util/clock');
const devices = require('../../../dist/kernel/discovery/devices');
const { MatroskaReader } = require('./matroska');

const readPlain = (reader, bytes) => reader.read(bytes);

/** A JPEG in a message for the relay stands for the pixels that FFmpeg gets. */
const readRelayed = (plan) => (reader, message) => {
  const end = 12 + message.readUInt32LE(0);
  const [plain, data] = [message.subarray(12, end), message.subarray(end)];
  if (data.length === 0) return reader.read(plain);
  const [packet] = reader.read(Buffer.concat([plain, Buffer.alloc(plan.pixelBytes)]));
  return [{ ...packet, fourcc: 'MJPG', data }];
};

/** One run of FFmpeg, as it is seen from outside. */
class Child {
  /** The packets that were written to it. */
  given = [];
  inputEndedAt = Infinity;
  exitedAt = Infinity;

  constructor(world, program, words) {
    /** The name of the source or consumer that it works for. */
    this.owner = basename(program);
    this.words = words;
    this.startedAt = world.now();
    this.destination = words.includes('-progress') ? words.at(-1).replace(/^file:/, '') : undefined;
  }

  get toUrl() {
    return this.destination?.includes('://') ?? false;
  }

  get running() {
    return this.exitedAt === Infinity;
  }
}

/**
 * A subclass has `folder`, `launch`, `throughRelay`, `exists`, `remove`, `numbersOf`, `numbersIn`,
 * `openFiles` and `run`, and the two allowances below. Times are milliseconds from the start of the sequence.
 */
class World {
  /** How long a frame may take from the camera to the library. */
  slack = 0;
  children = [];
  /** The library's timers that have neither fired nor been cleared. */
  timers = new Set();
  /** Called with each child as it is started. */
  onChild = () => undefined;
  #dateStep = 0;
  #origin = 0;
  #sleepers = new Set();

  constructor(timers, date) {
    const { now, setTimeout, setInterval, clearTimeout } = (this.clock = timers);
    const track = (timer) => (this.timers.add(timer), timer);
    const clear = (timer) => (this.timers.delete(timer), clearTimeout(timer));
    Object.assign(clock, timers, {
      setTimeout: (callback, delay) => {
        const timer = setTimeout(() => (this.timers.delete(timer), callback()), delay);
        return track(timer);
      },
      setInterval: (callback, delay) => track(setInterval(callback, delay)),
      clearTimeout: clear,
      clearInterval: clear,
    });
    Date.now = () => Math.floor(date + now() / 1000 + this.#dateStep);
    childProcess.spawn = (program, words, options) => this.#spawn(program, words, options);
    relay.throughRelay = (plan, start) => {
      const [process, messages] = this.throughRelay(plan, start);
      this.#watch(this.children.at(-1), messages, readRelayed(plan));
      return [process, messages];
    };
    // An encoder of this machine's would take FFmpeg's place.
    devices.eachDevice = async function* () {};
  }

  /** Forgets the last sequence. */
  begin() {
    this.children = [];
    this.timers.clear();
    this.#dateStep = 0;
    this.#origin = this.clock.now();
  }

  /** Whatever is still asleep stays so. */
  end() {
    for (const timer of this.#sleepers) this.clock.clearTimeout(timer);
    this.#sleepers.clear();
  }

  now() {
    return this.timeOf(this.clock.now());
  }

  timeOf(timestamp) {
    return (timestamp - this.#origin) / 1000;
  }

  sleep(milliseconds) {
    return new Promise((resolve) => {
      const wake = () => resolve(void this.#sleepers.delete(timer));
      const timer = this.clock.setTimeout(wake, milliseconds);
      this.#sleepers.add(timer);
    });
  }

  stepDate(milliseconds) {
    this.#dateStep += milliseconds;
  }

  /** Each source and consumer has an FFmpeg of its own name, which tells whose a child is. */
  programOf(owner) {
    return join(this.folder, owner);
  }

  #spawn(program, words, options) {
    const child = new Child(this, program, words);
    const process = this.launch(child, program, options);
    if (typeof options.stdio[0] !== 'number') this.#watch(child, process.stdin, readPlain);
    process.on('exit', () => (child.exitedAt = this.now()));
    this.children.push(child);
    this.onChild(child);
    return process;
  }

  /** Notes what is written for a child, and when that ends. */
  #watch(child, input, read) {
    const [write, end] = [input.write.bind(input), input.end.bind(input)];
    const reader = new MatroskaReader();
    const parts = [];
    input.write = (part, taken) => {
      parts.push(part);
      if (taken) child.given.push(...read(reader, Buffer.concat(parts.splice(0))));
      return write(part, taken);
    };
    input.end = () => {
      child.inputEndedAt = Math.min(child.inputEndedAt, this.now());
      return end();
    };
  }
}

module.exports = { World };
