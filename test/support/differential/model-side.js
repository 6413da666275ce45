// The TypeScript queue, with a driver that behaves as vivid was seen to.
const { V4l2Error } = require('videobuf');
const { BufferFlag: F, HeapMemory, Queue, QueueFile, Request } = require('videobuf/vb2');
const { POOL, REQUESTS } = require('./rigs');

const refusal = () => new V4l2Error('EINVAL', 'the test driver refused');

class VividLike {
  held = [];
  /** Faults that strike once. */
  armed = new Set();

  constructor(rig) {
    this.rig = rig;
  }

  queueSetup({ count, sizes = this.rig.sizes }, queue) {
    const least = this.rig.sizes;
    if (this.armed.delete('setup') || sizes.length !== least.length) throw refusal();
    if (sizes.some((size, plane) => size < least[plane])) throw refusal();
    // In Linux 6.1 it is the driver that sees to a minimum, for CREATE_BUFS too.
    return { sizes, count: this.rig.modern ? count : Math.max(count, 2 - queue.buffers.length) };
  }

  bufferPrepare({ planes }) {
    if (this.armed.delete('prepare')) throw refusal();
    const { output, sizes, headers } = this.rig;
    planes.forEach((plane, index) => {
      if (!output) [plane.bytesUsed, plane.dataOffset] = [sizes[index], headers[index]];
      if (plane.bytesUsed - plane.dataOffset < sizes[index] - headers[index]) throw refusal();
    });
  }

  bufferQueue(buffer) {
    this.held.push(buffer);
  }

  startStreaming(queue) {
    if (!this.armed.delete('start')) return;
    for (const buffer of this.held.splice(0)) queue.bufferDone(buffer, 'queued');
    throw refusal();
  }

  stopStreaming(queue) {
    for (const buffer of this.held.splice(0)) queue.bufferDone(buffer, 'error');
  }

  bufferOutValidate() {}
  bufferRequestComplete() {}
}

const CAPABILITY_BITS = Object.entries({
  mmap: 0x1,
  userptr: 0x2,
  dmabuf: 0x4,
  requests: 0x8,
  orphanedBuffers: 0x10,
  holdCapture: 0x20,
  cacheHints: 0x40,
  removeBuffers: 0x100,
});

class ModelSide {
  #shared = [];
  #pool = [];

  /** A `mutant` may replace the classes or the options. */
  constructor(rig, mutant = {}) {
    this.rig = rig;
    this.driver = new VividLike(rig);
    this.queue = new (mutant.Queue ?? Queue)({
      type: rig.type,
      ops: this.driver,
      ioModes: ['mmap', 'userptr', 'dmabuf'],
      minAllocation: 2,
      minQueuedBuffers: rig.minQueuedBuffers,
      maxBuffers: rig.maxBuffers,
      requests: rig.requests,
      allowCacheHints: rig.cacheHints,
      allowRemove: rig.modern,
      ...mutant.options,
    });
    this.File = mutant.QueueFile ?? QueueFile;
    this.files = [new this.File(this.queue), new this.File(this.queue)];
    this.requests = Array.from({ length: REQUESTS }, () => new (mutant.Request ?? Request)());
  }

  /** Rejects if an operation was left unpaired. */
  async dispose() {
    this.unmap();
    await this.queue.release();
    if (this.#pool.some((memory) => memory.users !== 1)) throw new Error('memory is still held');
  }

  query(index) {
    return this.queue.getBuffer(index) && this.queue.queryBuffer(index);
  }

  poll() {
    return this.files[0].poll();
  }

  requestState(request) {
    return this.requests[request].state;
  }

  async requestBuffers({ file, count, memory, nonCoherent }) {
    const granted = await this.files[file].requestBuffers(count, { memory, nonCoherent });
    const offered = CAPABILITY_BITS.filter(([name]) => this.queue.capabilities[name]);
    const capabilities = offered.reduce((bits, [, bit]) => bits | bit, 0);
    return { count: granted, nonCoherent: this.queue.nonCoherent, capabilities };
  }

  createBuffers({ file, count, memory, nonCoherent, sizes }) {
    return this.files[file].createBuffers(count, { memory, nonCoherent, sizes });
  }

  removeBuffers({ file, index, count }) {
    return this.files[file].removeBuffers(index, count);
  }

  prepareBuffer(call) {
    this.files[call.file].prepareBuffer(call.index, this.#input(call));
  }

  queueBuffer(call) {
    this.files[call.file].queueBuffer(call.index, this.#input(call));
  }

  dequeueBuffer({ file }) {
    const buffer = this.files[file].tryDequeueBuffer();
    if (!buffer) return 'EAGAIN';
    const { index, flags, planes } = this.queue.queryBuffer(buffer.index);
    return { index, flags: flags | (buffer.failed ? F.ERROR : 0), planes };
  }

  queryBuffer({ index }) {
    this.queue.queryBuffer(index);
  }

  exportBuffer({ file, index, plane }) {
    this.#shared.push(this.files[file].exportBuffer(index, plane));
  }

  mapBuffer({ index, plane }) {
    this.#shared.push(this.queue.mapBuffer(index, plane));
  }

  unmap() {
    for (const memory of this.#shared.splice(0)) memory.close();
  }

  streamOn({ file }) {
    return this.files[file].streamOn();
  }

  streamOff({ file }) {
    return this.files[file].streamOff();
  }

  queueRequest({ request }) {
    this.requests[request].queue();
  }

  reinitRequest({ request }) {
    this.requests[request].reinit();
  }

  finish({ failFirst }) {
    // An output keeps its last buffer on display.
    const { held } = this.driver;
    held.splice(0, held.length - (this.rig.output ? 1 : 0)).forEach((buffer, position) => {
      this.queue.bufferDone(buffer, failFirst && position === 0 ? 'error' : 'done');
    });
  }

  inject({ fault }) {
    if (fault !== 'fatal') this.driver.armed.add(fault);
    else if (this.queue.started) this.queue.fail();
  }

  async close({ file }) {
    this.unmap();
    await this.files[file].close();
    this.files[file] = new this.File(this.queue);
  }

  #input({ planes, flags, request, alternate }) {
    return {
      planes: planes.map(({ pool, bytesUsed, dataOffset }) => ({
        memory: pool === undefined ? pool : (this.#pool[pool] ??= new HeapMemory(POOL[pool])),
        bytesUsed,
        dataOffset,
      })),
      flags,
      field: alternate ? 'alternate' : undefined,
      timecode: flags & F.TIMECODE ? { frames: 1 } : undefined,
      request: this.requests[request],
    };
  }
}

module.exports = { ModelSide };
