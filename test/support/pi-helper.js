// A stand-in for libcamera's helper, which answers as test/support/pi.js says. Its one argument is the
// JSON of `usePi`'s options. Its buffers are real DMABUFs, so it streams only in the lab.
const { appendFileSync } = require('node:fs');
const { addon } = require('../../dist/native/addon');
const { DmaBuf } = require('../../dist/kernel/memory/dma-buf');
const { PI, Pi, WEBCAM } = require('./pi');

const options = JSON.parse(process.argv[2]);
const { version = '0.8', cameras = [WEBCAM, PI], memory = Infinity, log } = options;
const [ENOMEM, EINVAL, READABLE] = [12, 22, 1];
const native = addon();
const socket = native.duplicate(0);
const pi = new Pi(version, options.board);
const send = (message, files) => native.sendMessage(socket, JSON.stringify(message), files);
let buffers = [];
let bufferCount, stream;
let starts = 0;

const cancel = (index) =>
  send({ index, status: 'cancelled', sequence: 0, timestamp: 0, bytes: 0, metadata: [] });

/** The sensor keeps its pace. A frame that finds no request is lost, and is not counted. */
function expose() {
  const { duration } = pi.inForce();
  const time = native.monotonicTime();
  while (stream.due + duration < time) stream.due += duration;
  const timestamp = stream.due;
  stream.due += duration;
  stream.timer = setTimeout(expose, Math.ceil((stream.due - time) / 1000));
  if (stream.sequence === options.silentAfter) {
    console.error(
      '[0:01:02.345678901] [812] ERROR RPI pipeline_base.cpp:1358 Camera frontend has timed out!',
    );
    return stream.requests.splice(0).forEach(({ index }) => cancel(index));
  }
  const { index, values } = stream.requests.shift() ?? {};
  if (index === undefined) return;
  pi.apply(options.ignores ? { ...values, [options.ignores]: 0 } : values);
  const sequence = stream.sequence++;
  const { frameSize } = pi.stream;
  // Only the first pixels are drawn, since the sensor's full size would take seconds under emulation.
  for (const [plane, offset] of pi.offsets.entries())
    buffers[index].write(offset, Buffer.alloc(64, plane > 0 ? 128 : 126 + 100 * pi.brightness));
  buffers[index].flush();
  // From 0.5 the frames of the first start-up are given out, where before they were dropped inside.
  const early = starts === 1 ? ['error', 'startup', 'startup'] : ['error'];
  const status = (pi.hasModes && early[sequence]) || 'success';
  const stamped = pi.board === 5 ? Math.max(native.monotonicTime(), timestamp) + 3000 : timestamp;
  const metadata = pi.metadata(timestamp);
  send({ index, status, sequence, timestamp: stamped, bytes: frameSize, metadata });
}

const calls = {
  list: () => ({ version: `v${version}.0`, cameras }),
  open: () => pi.offer(),
  configure(format, ...numbers) {
    const [width, height, stride, count] = numbers.map(Number);
    bufferCount = count;
    return pi.configure(format, width, height, stride);
  },
  async allocate() {
    const { frameSize } = pi.stream;
    if (bufferCount * frameSize > memory)
      throw { errno: ENOMEM, reason: 'libcamera could not allocate buffers' };
    while (buffers.length < bufferCount) buffers.push(await DmaBuf.allocate(frameSize));
    return buffers.map(() =>
      pi.offsets.map((offset, plane) => (options.separatePlanes && plane > 0 ? null : offset)),
    );
  },
  free: () => buffers.splice(0).forEach((buffer) => buffer.close()),
  start(...words) {
    // Its own raw buffers come from the same memory.
    if (buffers.length * pi.stream.frameSize + (options.memoryAtStart ?? 0) > memory)
      throw { errno: ENOMEM, reason: 'libcamera could not start the camera' };
    starts++;
    pi.apply(pi.read(words));
    stream = { requests: [], sequence: 0, due: native.monotonicTime() };
    expose();
  },
  stop() {
    clearTimeout(stream.timer);
    for (const { index } of stream.requests) cancel(index);
  },
};

async function handle(text) {
  const [name, ...words] = text.split(' ');
  if (log && name !== 'queue') appendFileSync(log, `${text}\n`);
  if (name === options.hangAt)
    for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  if (name === options.crashAt) process.kill(process.pid, 'SIGKILL');
  if (name === options.garbleAt) return native.sendMessage(socket, '{"result":');
  if (name === 'queue')
    return stream.requests.push({ index: Number(words[0]), values: pi.read(words.slice(1)) });
  if (name === options.refuses?.call)
    return send({ errno: options.refuses.errno, reason: 'libcamera could not' });
  try {
    const result = (await calls[name]?.(...words)) ?? null;
    const files = name === 'allocate' ? buffers.map(({ fd }) => native.duplicate(fd)) : [];
    send({ result }, files);
    files.forEach((file) => native.closeSync(file));
  } catch (error) {
    send({ errno: Math.abs(error.errno ?? EINVAL), reason: error.reason ?? error.message });
  }
}

let turn = Promise.resolve();
function receive() {
  const received = native.receiveMessage(socket);
  if (typeof received === 'number') process.exit(0);
  turn = turn.then(() => handle(received[0]));
}
native.watch(socket, READABLE, receive);
// A watch keeps neither the process nor its listener alive.
setInterval(() => receive, 60_000);
