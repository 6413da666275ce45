// The vivid instances that the differential test drives, one queue of each. vivid's faults and its
// clock belong to an instance, so with one each they can all run at once.

const rigs = [
  { type: 'video-capture', requests: 'supported', cacheHints: true },
  { type: 'video-capture-mplane', requests: 'supported', cacheHints: false },
  { type: 'video-output', requests: 'supported', cacheHints: false },
  { type: 'video-output-mplane', requests: 'supported', cacheHints: true },
  { type: 'video-capture', requests: 'unsupported', cacheHints: false },
  { type: 'video-output', requests: 'unsupported', cacheHints: true },
].map((rig, instance) => {
  const output = rig.type.includes('output');
  const multiplanar = rig.type.endsWith('mplane');
  return {
    ...rig,
    name: `${rig.type}, requests ${rig.requests}`,
    instance,
    output,
    multiplanar,
    // At 64x64. vivid puts a header of 128 bytes before the first plane of NM16.
    fourcc: multiplanar ? 'NM16' : 'YUYV',
    sizes: multiplanar ? [4224, 4096] : [8192],
    headers: multiplanar ? [128, 0] : [0],
  };
});

/** The rigs, with what differs between the lab's kernels. */
function rigsOn(kernel) {
  const modern = kernel !== '6.1';
  return rigs.map((rig) => ({
    ...rig,
    modern,
    maxBuffers: modern && rig.type === 'video-capture' ? 64 : 32,
    minQueuedBuffers: !modern && rig.requests === 'unsupported' ? 2 : 0,
  }));
}

/** One more instance, whose buffers are exported to serve as DMABUFs. */
const exporter = { type: 'video-capture', requests: 'supported', instance: rigs.length };

const each = (value) => [...rigs, exporter].map(value);
const vividParameters = {
  n_devs: rigs.length + 1,
  node_types: each((rig) => (rig.output ? 0x100 : 0x1)),
  multiplanar: each((rig) => (rig.multiplanar ? 2 : 1)),
  supports_requests: each((rig) => (rig.requests === 'supported' ? 1 : 0)),
  cache_hints: each((rig) => (rig.cacheHints ? 1 : 0)),
  // HDMI, which scales to any size and has modes of 120 frames a second.
  num_inputs: each(() => 1),
  input_types: each(() => 3),
  num_outputs: each(() => 1),
  output_types: each(() => 1),
};

/** The sizes of the USERPTR and DMABUF memory that steps choose from. */
const POOL = [8192, 8192, 16384, 4096];
const REQUESTS = 2;

module.exports = { exporter, POOL, REQUESTS, rigsOn, vividParameters };
