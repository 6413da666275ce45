// An event loop on virtual time, which jumps from each timer to the next.
const { setImmediate: realImmediate } = require('node:timers');

/** Microseconds. Every sequence starts here, so that it runs the same alone as after others. */
const ORIGIN = 1e9;
/** A turn takes this many, so that a chain of immediates cannot hold up the timers for ever. */
const TURN = 5;
/** Node runs promises and `nextTick` between immediates, so many steps can share a real turn. */
const STEPS_IN_A_TURN = 256;

class Timer {
  cancelled = false;

  constructor(callback, interval) {
    this.callback = callback;
    this.interval = interval;
  }

  ref() {
    return this;
  }

  unref() {
    return this;
  }
}

class VirtualClock {
  #time = ORIGIN;
  /** The one that is due next comes last. */
  #timers = [];
  #immediates = [];
  /** The callbacks of the present turn, last first. */
  #turn = [];
  /** Real work that is running. Time stands still meanwhile. */
  #working = 0;
  #resume;

  /** What takes the place of the exports of `dist/util/clock.js`. */
  exports = {
    now: () => this.#time,
    setTimeout: (callback, delay) => this.#arm(new Timer(callback), delay),
    setInterval: (callback, delay) => this.#arm(new Timer(callback, delay), delay),
    setImmediate: (callback) => {
      const timer = new Timer(callback);
      this.#immediates.push(timer);
      return timer;
    },
    clearTimeout: (timer) => this.#cancel(timer),
    clearInterval: (timer) => this.#cancel(timer),
    clearImmediate: (timer) => this.#cancel(timer),
  };

  /** Makes work on another thread take a fixed time, however long it really takes. */
  absorb(work, milliseconds) {
    const done = () => {
      if (--this.#working > 0) return;
      const resume = this.#resume;
      this.#resume = undefined;
      resume?.();
    };
    return new Promise((resolve) => {
      let settled = false;
      const settle = () => (settled = true);
      work.then(settle, settle);
      this.exports.setTimeout(() => {
        resolve(work);
        if (settled) return;
        this.#working++;
        work.then(done, done);
      }, milliseconds);
    });
  }

  /** Runs `main` from the origin, and turns the loop until it has settled. */
  run(main) {
    this.#time = ORIGIN;
    [this.#timers, this.#immediates, this.#turn] = [[], [], []];
    let running = true;
    const step = () => running && this.#working === 0 && this.#step();
    const turn = () => {
      if (!running) return;
      if (this.#working > 0) return void (this.#resume = turn);
      for (let count = 0; count < STEPS_IN_A_TURN; count++) realImmediate(step);
      realImmediate(turn);
    };
    turn();
    return main().finally(() => (running = false));
  }

  #step() {
    if (this.#turn.length === 0) this.#beginTurn();
    const timer = this.#turn.pop();
    if (!timer || timer.cancelled) return;
    if (timer.interval !== undefined) this.#arm(timer, timer.interval);
    timer.callback();
  }

  #beginTurn() {
    const timers = this.#timers;
    const idle = this.#immediates.length === 0 && timers.length > 0;
    this.#time = Math.max(this.#time + TURN, idle ? timers.at(-1).due : 0);
    const due = [];
    while (timers.at(-1)?.due <= this.#time) due.push(timers.pop());
    this.#turn = due.concat(this.#immediates).reverse();
    this.#immediates = [];
  }

  #arm(timer, delay) {
    const timers = this.#timers;
    timer.due = this.#time + Math.round(Math.max(delay, 1) * 1000);
    let index = timers.length;
    while (index > 0 && timers[index - 1].due <= timer.due) index--;
    timers.splice(index, 0, timer);
    return timer;
  }

  #cancel(timer) {
    if (!timer) return;
    timer.cancelled = true;
    const index = this.#timers.indexOf(timer);
    if (index >= 0) this.#timers.splice(index, 1);
  }
}

module.exports = { VirtualClock };
