const { BufferFlag: F } = require('videobuf/vb2');
const { REQUESTS } = require('./rigs');

const WITH_QUEUE = F.QUEUED | F.DONE | F.IN_REQUEST;
/** The kernel takes a buffer's sizes when it prepares it, and before that has stale ones. */
const HAS_PAYLOAD = F.QUEUED | F.DONE | F.PREPARED;

const show = (outcome) => (typeof outcome === 'string' ? outcome : JSON.stringify(outcome));

/** The first few buffers, the last, and one that is not there. */
function indicesUpTo(top) {
  const indices = [];
  for (let index = 0; index <= top; index++) if (index < 8 || index >= top - 1) indices.push(index);
  return indices;
}

/** All that can be seen of a side from outside, as text, and the buffers that were found. */
function observe(side, { top, memory, requestFdLost }) {
  const buffers = [];
  let text = '';
  for (const index of indicesUpTo(top)) {
    const buffer = side.query(index);
    if (!buffer) continue;
    buffers.push(buffer);
    // After a refusal the kernel's REQUEST_FD is stale, or lost.
    const reliable = !requestFdLost && buffer.flags & WITH_QUEUE;
    text += `${index}:0x${(reliable ? buffer.flags : buffer.flags & ~F.REQUEST_FD).toString(16)}`;
    for (const { length, bytesUsed, dataOffset } of buffer.planes) {
      if (buffer.flags & HAS_PAYLOAD) text += `/${length},${bytesUsed},${dataOffset}`;
      else if (memory === 'mmap') text += `/${length}`;
    }
    text += ' ';
  }
  // Polling a kernel queue that has no buffers would start read or write emulation.
  const readiness = buffers.length > 0 ? side.poll() : 'unpolled';
  text += readiness;
  for (let request = 0; request < REQUESTS; request++) text += ` ${side.requestState(request)}`;
  return { text, buffers, readiness };
}

module.exports = { observe, show };
