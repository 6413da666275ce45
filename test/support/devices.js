// For suites that drive real devices step by step.
const { readdirSync, readFileSync, readlinkSync } = require('node:fs');
const { openDevice } = require('videobuf');
const { Handle } = require('../../dist/kernel/file/handle');

const HANDLES = /\/dev\/(video|vbi|swradio|v4l-|media)|dmabuf|anon_inode:\[?request/;

/** This process's descriptors and mappings of devices, DMA buffers and requests. */
function deviceHandles() {
  const links = readdirSync('/proc/self/fd').map((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      // The descriptor through which the folder was read.
      return '';
    }
  });
  const mappings = readFileSync('/proc/self/maps', 'utf8').split('\n');
  return [...links, ...mappings].filter((line) => HANDLES.test(line));
}

/** Gives `open` and `keep`. What they give is closed after the test, which must leave nothing else. */
function useDevices() {
  const kept = [];
  const keep = (closable) => (kept.push(closable), closable);
  afterEach(async () => {
    for (const closable of kept.splice(0).reverse()) await closable.close();
    expect(deviceHandles()).toEqual([]);
  });

  async function open(path, format, type) {
    const device = keep(await openDevice(path));
    const granted = await (format ? device.setFormat(format, type) : device.getFormat(type));
    return { device, format: granted, queue: await device.queue(type) };
  }

  /** A second file on a node, to ask the kernel directly. */
  const openRaw = async (path) => keep(await Handle.open(path));
  return { keep, open, openRaw };
}

/** Queues every buffer, starts, and gives the first that comes back. */
async function firstBuffer(queue, inputFor = () => undefined) {
  for (const { index } of queue.buffers) queue.queueBuffer(index, inputFor(index));
  await queue.streamOn();
  return queue.dequeueBuffer();
}

const payloadOf = ({ planes }) =>
  Buffer.concat(
    planes.map(({ data, dataOffset, bytesUsed }) => data.subarray(dataOffset, bytesUsed)),
  );

module.exports = { deviceHandles, firstBuffer, payloadOf, useDevices };
