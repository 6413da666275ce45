// vivid, through the addon's raw ioctls alone: no Queue is involved.
const { closeSync, constants, openSync } = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { BufferFlag: F } = require('videobuf/vb2');
const { addon } = require('../../../dist/native/addon');
const { openMediaFor } = require('../../../dist/kernel/node/media');
const { codeOf } = require('../../../dist/kernel/file/system-error');
const { waitFor } = require('../wait-for');
const { POOL, REQUESTS } = require('./rigs');

const native = addon();

const TYPES = {
  'video-capture': 1,
  'video-output': 2,
  'video-capture-mplane': 9,
  'video-output-mplane': 10,
};
const MEMORIES = { mmap: 1, userptr: 2, dmabuf: 4 };
const [QUERYBUF, PREPARE_BUF, QBUF, DQBUF] = [0, 1, 2, 3];
const [POLLIN, POLLPRI, POLLOUT, POLLERR] = [1, 2, 4, 8];
const ALTERNATE = 7;
/** Where the planes start among the slots of native/ioctl/streaming.cc. */
const PLANES = 19;

const VIVID = 0xf0f000;
const DROPPED_PERCENT = VIVID + 64;
const FAULTS = { buffer: 66, setup: 67, prepare: 68, start: 69, fatal: 70 };

const codes = new Map();
function outcome(errno, describe) {
  if (errno === 0) return describe ? describe() : 'ok';
  if (!codes.has(errno)) codes.set(errno, codeOf(errno));
  return codes.get(errno);
}

function must(descriptor, name, argument) {
  const reply = native.ioctlSync(descriptor, name, argument);
  if (reply.errno < 0) throw new Error(`${name} failed with ${codeOf(reply.errno)}`);
  return reply;
}

function open(path) {
  const fd = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
  const descriptor = native.duplicate(fd);
  closeSync(fd);
  return descriptor;
}

function setFormat(descriptor, type, fourcc, side) {
  const pixelformat = Buffer.from(fourcc).readUInt32LE();
  return must(descriptor, 'VIDIOC_S_FMT', { type, pixelformat, width: side, height: side });
}

/** A DMA buffer of each size in the pool. They outlive the queue that made them. */
function exportPool(path) {
  const file = open(path);
  const format = setFormat(file, 1, 'YUYV', 16);
  const pool = POOL.map((sizeimage) => {
    const wanted = { count: 1, memory: 1, format: { ...format, planes: [{ sizeimage }] } };
    const { index } = must(file, 'VIDIOC_CREATE_BUFS', wanted);
    return must(file, 'VIDIOC_EXPBUF', { type: 1, index, plane: 0 }).descriptor;
  });
  native.closeSync(file);
  return pool;
}

class KernelSide {
  #slots = new Float64Array(PLANES + 8 * 4);
  #mappings = [];
  #exports = [];
  #injected = false;

  static async open(rig, path, exporterPath) {
    const side = new KernelSide();
    Object.assign(side, { rig, path, type: TYPES[rig.type], files: [open(path), open(path)] });
    const [file] = side.files;
    for (let index = 0; ; index++) {
      const timings = must(file, 'VIDIOC_ENUM_DV_TIMINGS', { index });
      // 800x600 at 120 frames a second.
      if (timings.pixelclock !== 73_250_000n) continue;
      must(file, 'VIDIOC_S_DV_TIMINGS', timings);
      break;
    }
    side.format = setFormat(file, side.type, rig.fourcc, 64);
    // With every frame dropped vivid finishes no buffer, so time passes only in `finish`.
    side.#control(DROPPED_PERCENT, 100);
    side.regions = POOL.map((size) => native.allocate(size));
    side.dmaBufs = exportPool(exporterPath);
    const media = await openMediaFor(path);
    const allocate = () => media.ioctlSync('MEDIA_IOC_REQUEST_ALLOC').descriptor;
    side.requests = Array.from({ length: REQUESTS }, allocate);
    await media.close();
    return side;
  }

  /** Leaves nothing of one sequence for the next. */
  reset() {
    this.close({ file: 1 });
    this.close({ file: 0 });
    for (const request of this.requests) must(request, 'MEDIA_REQUEST_IOC_REINIT', {});
    if (!this.#injected) return;
    // A fault stays armed until it has struck.
    this.#injected = false;
    const planes = this.rig.sizes.map((bytesUsed) => ({ bytesUsed }));
    const call = { file: 0, memory: 'mmap', count: 2, planes, flags: 0 };
    for (let turn = 0; turn < 2; turn++) this.requestBuffers(call);
    for (const index of [0, 0, 1]) this.prepareBuffer({ ...call, index });
    for (const index of [0, 1]) this.queueBuffer({ ...call, index });
    this.streamOn(call);
    this.close(call);
  }

  query(index) {
    return this.#buffer(0, QUERYBUF, index, 'mmap') === 0 ? this.#reply() : undefined;
  }

  poll() {
    const events = native.pollNow(this.files[0], this.rig.output ? POLLOUT : POLLIN);
    return events & POLLERR ? 'error' : events ? 'ready' : 'waiting';
  }

  requestState(request) {
    const events = native.pollNow(this.requests[request], POLLPRI);
    return events & POLLERR ? 'idle' : events ? 'complete' : 'queued';
  }

  requestBuffers({ file, count, memory, nonCoherent }) {
    const argument = { type: this.type, count, memory: MEMORIES[memory], flags: +!!nonCoherent };
    const reply = native.ioctlSync(this.files[file], 'VIDIOC_REQBUFS', argument);
    return outcome(reply.errno, () => ({
      count: reply.count,
      nonCoherent: reply.count > 0 && reply.flags === 1,
      // Without the bit that only says that the most buffers are reported.
      capabilities: reply.capabilities & ~0x80,
    }));
  }

  createBuffers({ file, count, memory, nonCoherent, sizes }) {
    const planes = sizes.map((sizeimage, plane) => ({ ...this.format.planes[plane], sizeimage }));
    const format = { ...this.format, planes };
    const argument = { count, memory: MEMORIES[memory], flags: +nonCoherent, format };
    const reply = native.ioctlSync(this.files[file], 'VIDIOC_CREATE_BUFS', argument);
    return outcome(reply.errno, () => ({ index: reply.index, count: reply.count }));
  }

  removeBuffers({ file, index, count }) {
    return this.#ioctl(this.files[file], 'VIDIOC_REMOVE_BUFS', { type: this.type, index, count });
  }

  prepareBuffer(call) {
    return this.#submit(PREPARE_BUF, call);
  }

  queueBuffer(call) {
    return this.#submit(QBUF, call);
  }

  dequeueBuffer({ file }, { memory }) {
    return outcome(this.#buffer(file, DQBUF, 0, memory), () => {
      const { index, flags, planes } = this.#reply();
      return { index, flags: flags & ~F.REQUEST_FD, planes };
    });
  }

  queryBuffer({ file, index }) {
    return outcome(this.#buffer(file, QUERYBUF, index, 'mmap'));
  }

  exportBuffer({ file, index, plane }) {
    const argument = { type: this.type, index, plane };
    const reply = native.ioctlSync(this.files[file], 'VIDIOC_EXPBUF', argument);
    if (reply.errno === 0) this.#exports.push(reply.descriptor);
    return outcome(reply.errno);
  }

  async mapBuffer({ file, index, plane }) {
    const NOWHERE = 0x7fff0000;
    const exists = plane < (this.query(index)?.planes.length ?? 0);
    const offset = exists ? this.#slots[PLANES + plane * 4 + 2] : NOWHERE;
    const region = await native.mapDevice(this.files[file], offset, native.pageSize);
    // The task keeps the file open until its callback has returned.
    await nextTurn();
    if (typeof region === 'number') return outcome(region);
    this.#mappings.push(region);
    return 'ok';
  }

  unmap() {
    for (const region of this.#mappings.splice(0)) native.retire(region);
    for (const descriptor of this.#exports.splice(0)) native.closeSync(descriptor);
    return 'ok';
  }

  streamOn({ file }) {
    return this.#ioctl(this.files[file], 'VIDIOC_STREAMON', { value: this.type });
  }

  streamOff({ file }) {
    return this.#ioctl(this.files[file], 'VIDIOC_STREAMOFF', { value: this.type });
  }

  queueRequest({ request }) {
    return this.#ioctl(this.requests[request], 'MEDIA_REQUEST_IOC_QUEUE', {});
  }

  reinitRequest({ request }) {
    return this.#ioctl(this.requests[request], 'MEDIA_REQUEST_IOC_REINIT', {});
  }

  /** Lets vivid run until `finished` says that it can do no more. */
  async finish({ failFirst }, { finished }) {
    if (failFirst) this.#control(VIVID + FAULTS.buffer, 1);
    this.#control(DROPPED_PERCENT, 0);
    try {
      await waitFor('vivid to finish its buffers', finished, { interval: 8 });
    } finally {
      this.#control(DROPPED_PERCENT, 100);
    }
    return 'ok';
  }

  inject({ fault }) {
    this.#injected ||= fault !== 'fatal';
    this.#control(VIVID + FAULTS[fault], 1);
    return 'ok';
  }

  /** A mapping would keep the file open. */
  close({ file }) {
    this.unmap();
    native.closeSync(this.files[file]);
    this.files[file] = open(this.path);
    return 'ok';
  }

  #ioctl(descriptor, name, argument) {
    return outcome(native.ioctlSync(descriptor, name, argument).errno);
  }

  #control(id, value) {
    must(this.files[0], 'VIDIOC_S_EXT_CTRLS', { controls: [{ id, value }] });
  }

  #buffer(file, operation, index, memory, planeCount = 8, regions = []) {
    const slots = this.#slots;
    slots[0] = this.type;
    slots[1] = MEMORIES[memory];
    slots[2] = index;
    slots[8] = planeCount;
    return native.bufferIoctl(this.files[file], operation, slots, ...regions);
  }

  #submit(operation, { file, index, memory, planes, flags, request, alternate }) {
    const slots = this.#slots.fill(0);
    slots[3] = flags | (request === undefined ? 0 : F.REQUEST_FD);
    slots[4] = alternate ? ALTERNATE : 0;
    if (request !== undefined) slots[7] = native.descriptorNumber(this.requests[request]);
    planes.forEach(({ pool, bytesUsed = 0, dataOffset = 0 }, plane) => {
      const fd = memory === 'dmabuf' ? native.descriptorNumber(this.dmaBufs[pool]) : 0;
      slots.set([bytesUsed, POOL[pool] ?? 0, fd, dataOffset], PLANES + plane * 4);
    });
    const regions = memory === 'userptr' ? planes.map(({ pool }) => this.regions[pool]) : [];
    return outcome(this.#buffer(file, operation, index, memory, planes.length, regions));
  }

  #reply() {
    const slots = this.#slots;
    const planes = [];
    for (let at = PLANES; planes.length < slots[8]; at += 4) {
      planes.push({ length: slots[at + 1], bytesUsed: slots[at], dataOffset: slots[at + 3] });
    }
    return { index: slots[2], flags: slots[3], planes };
  }
}

module.exports = { KernelSide };
