// An FFmpeg without a process, which looks to the library like a `ChildProcess`.
const { EventEmitter } = require('node:events');
const { H264Reader, H264Writer } = require('./h264');
const { jpegPicture, numberOfRaw, rawPicture } = require('./pictures');

const FRAGMENT_MS = 500;
const REPORT_MS = 500;
const FRAME_MS = 1;

class Pipe extends EventEmitter {
  resume() {}
  pause() {}
  destroy() {}
  cork() {}
  uncork() {}

  send(data) {
    this.emit('data', Buffer.from(data));
  }
}

/** Whether a frame is to be a key frame, by the expression of `-force_key_frames`. */
function keyFrameRule(words) {
  const expression = words.find((word) => word.startsWith('expr:'))?.slice(5) ?? '1';
  const functions = {
    mod: (a, b) => a % b,
    round: Math.round,
    eq: (a, b) => Number(a === b),
    gte: (a, b) => Number(a >= b),
    isnan: Number.isNaN,
    when: (test, a, b) => (test ? a : b),
  };
  const names = [...Object.keys(functions), 'n', 't', 'prev_forced_t'];
  const evaluate = new Function(...names, `return ${expression.replaceAll('if(', 'when(')}`);
  let [count, forced] = [0, NaN];
  return (time) => {
    const key = evaluate(...Object.values(functions), count++, time / 1000, forced) !== 0;
    if (key) forced = time / 1000;
    return key;
  };
}

class ScriptedFfmpeg extends EventEmitter {
  stdio = Array.from({ length: 5 }, () => new Pipe());
  exitCode = null;
  signalCode = null;
  #state = 'loading';
  #stopped = false;
  #terminated = false;
  #inputEnded = false;
  #timer;
  #reporter;
  /** Writes that it has not read yet: where each ends, and how many packets were given by then. */
  #unread = [];
  #written = 0;
  #read = 0;
  #packetsRead = 0;
  #decoder = new H264Reader();
  #encoder;
  /** Packets that are not in the file yet. */
  #fragment = [];
  #progress = { frames: 0, time: 0, reportedAt: -Infinity };

  /** `build` is `{ version, pipeBytes, loadMs }`. */
  constructor(world, child, pid, build) {
    super();
    Object.assign(this, { world, child, pid, build });
    [this.stdin, this.stdout, this.stderr] = this.stdio;
    this.codec = child.words[child.words.indexOf('-c:v') + 1];
    this.isKey = keyFrameRule(child.words);
    this.stdin.write = (part, taken) => {
      this.#written += part.length;
      if (!taken) return;
      this.#unread.push({ end: this.#written, packets: child.given.length, taken });
      this.#accept();
      this.#wake();
    };
    this.stdin.end = () => {
      this.#inputEnded = true;
      this.#wake();
    };
    this.#wake(build.loadMs);
  }

  unref() {}

  signal(name) {
    if (this.#state === 'exited') return;
    if (name === 'SIGKILL') return this.#exit(null, name);
    if (name === 'SIGTERM') this.#terminated = true;
    else this.#stopped = name === 'SIGSTOP';
    this.#wake();
  }

  /** Its connection breaks, or its disk is full. */
  fail(reason) {
    if (this.#state === 'exited') return;
    this.stderr.send(`av_interleaved_write_frame(): ${reason}\n`);
    this.#exit(1, null);
  }

  #wake(delay = FRAME_MS) {
    if (this.#state === 'exited') return;
    this.#timer ??= this.world.clock.setTimeout(() => {
      this.#timer = undefined;
      if (!this.#stopped) this.#work();
    }, delay);
  }

  /** Calls back for the writes that fit in the pipe. A broken one takes anything. */
  #accept() {
    const limit = this.#state === 'exited' ? Infinity : this.#read + this.build.pipeBytes;
    for (const write of this.#unread) {
      if (write.end > limit) break;
      if (write.taken) process.nextTick(write.taken);
      write.taken = undefined;
    }
  }

  #work() {
    const { version } = this.build;
    if (this.#state === 'loading') {
      if (this.#terminated) return this.#exit(null, 'SIGTERM');
      this.#open();
    }
    if (version > 5) this.#reportIfDue();
    const write = this.#unread[0];
    // FFmpeg 5 notices a signal only when its read returns.
    if (this.#terminated && (version > 5 || write || this.#inputEnded)) return this.#finish(255);
    if (!write) return this.#inputEnded ? this.#finish(0) : undefined;
    this.#read = write.end;
    this.#accept();
    this.#unread.shift();
    while (this.#packetsRead < write.packets) this.#take(this.child.given[this.#packetsRead++]);
    if (this.#unread.length > 0 || this.#inputEnded) this.#wake();
  }

  #open() {
    const { world, child, build } = this;
    this.#state = 'running';
    if (!child.destination) return this.stdio[3].send('#tb 0: 1/1000\n');
    // A file that has been deleted meanwhile is made anew.
    const { disk } = world;
    if (!child.toUrl) child.output = disk.find(child.destination) ?? disk.create(child.destination);
    Object.assign(child.output, { size: 0, packets: [] });
    if (build.version > 5) this.#reporter = world.clock.setInterval(() => this.#wake(), REPORT_MS);
  }

  #take(packet) {
    if (this.child.destination) return this.#mux(packet);
    const coded = packet.fourcc === 'H264' && this.#decoder.read(packet.data);
    if (coded && !coded.decodable) return;
    const number = coded ? coded.number : numberOfRaw(packet);
    const data = this.#encode(number, packet);
    this.stdio[3].send(`0, ${packet.time}, ${packet.time}, 1, ${data.length}, 0x0\n`);
    this.stdio[4].send(data);
  }

  #encode(number, packet) {
    if (this.codec === 'mjpeg') return jpegPicture(number, packet);
    if (this.codec === 'rawvideo') return rawPicture(number, packet).data;
    return (this.#encoder ??= new H264Writer(packet)).write(number, this.isKey(packet.time));
  }

  /** A file keeps the packets as they were given, for the ledger to decode. */
  #mux(packet) {
    const progress = this.#progress;
    if (packet.time - this.#fragment[0]?.time >= FRAGMENT_MS && !this.#flush()) return;
    this.#fragment.push(packet);
    if (this.child.toUrl) this.#flush();
    progress.frames++;
    progress.time = packet.time;
    // FFmpeg 5 reports only when a frame comes.
    if (this.build.version === 5) this.#reportIfDue();
  }

  #reportIfDue() {
    if (this.world.now() - this.#progress.reportedAt >= REPORT_MS - 2 * FRAME_MS) this.#report();
  }

  #flush() {
    const { world, child } = this;
    if (world.disk.full && !child.toUrl) {
      child.diskFullAt = world.now();
      this.fail('No space left on device');
      return false;
    }
    for (const packet of this.#fragment.splice(0)) {
      child.output.packets.push(packet);
      child.output.size += packet.data.length;
    }
    return true;
  }

  #report(state = 'continue') {
    const { frames, time } = this.#progress;
    if (frames === 0) return;
    this.#progress.reportedAt = this.world.now();
    const counted = this.build.version === 5 || this.codec !== 'copy' ? `frame=${frames}\n` : '';
    const size = `total_size=${this.child.output.size}`;
    this.stdout.send(`${counted}${size}\nout_time_us=${time * 1000}\nprogress=${state}\n`);
  }

  #finish(status) {
    if (this.child.destination && !this.#flush()) return;
    this.#report('end');
    this.#exit(status, null);
  }

  #exit(status, signal) {
    const { clock } = this.world;
    this.#state = 'exited';
    clock.clearTimeout(this.#timer);
    clock.clearInterval(this.#reporter);
    this.#accept();
    this.child.exiting = true;
    clock.setTimeout(() => {
      [this.exitCode, this.signalCode] = [status, signal];
      this.emit('exit');
      clock.setImmediate(() => this.emit('close'));
    }, 1);
  }
}

module.exports = { ScriptedFfmpeg };
