// Runs in the guest: `node record.js <folder>` applies the sequences in that folder to vivid, and
// writes there what the kernel did at each step.
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { BufferFlag: F } = require('videobuf/vb2');
const { nodesOf } = require('../modules');
const { KernelSide } = require('./kernel-side');
const { observe, show } = require('./observe');
const { exporter, rigsOn } = require('./rigs');
const { operationOf } = require('./steps');

/** What a sequence has learnt from the kernel so far. */
class View {
  buffers = [];
  readiness = 'unpolled';
  /** One past the highest index that has been granted. */
  top = 0;

  constructor(kernel, { memory, prefersRequests }) {
    this.rig = kernel.rig;
    this.memory = memory;
    this.prefersRequests = prefersRequests && this.rig.requests === 'supported';
    this.query = (index) => kernel.query(index);
  }

  /** Whether the driver has been started, and has a buffer that it will finish. */
  get running() {
    const streaming = this.readiness === 'ready' || this.readiness === 'waiting';
    return (
      streaming && this.#count(F.QUEUED | F.DONE) >= this.rig.minQueuedBuffers && !this.finished()
    );
  }

  /** An output keeps its last buffer on display. */
  finished = () => this.#count(F.QUEUED) <= (this.rig.output ? 1 : 0);

  #count(flags) {
    let count = 0;
    for (let index = 0; index < this.top; index++) if (this.query(index)?.flags & flags) count++;
    return count;
  }
}

async function record(kernel, sequence) {
  const view = new View(kernel, sequence);
  const trace = [];
  let requestFdLost = false;
  for (const step of sequence.steps) {
    const operation = operationOf(step, view);
    if (!operation || (operation.kind === 'finish' && !view.running)) continue;
    const { kind } = operation;
    let result = kernel[kind](operation, view);
    if (result instanceof Promise) result = await result;
    if (result.count > 0) {
      view.memory = operation.memory;
      view.top = Math.max(
        kind === 'requestBuffers' ? 0 : view.top,
        (result.index ?? 0) + result.count,
      );
    }
    requestFdLost ||= kind === 'queueRequest' && result === 'EINVAL';
    const scope = { top: view.top, memory: view.memory, requestFdLost };
    const { text, buffers, readiness } = observe(kernel, scope);
    view.buffers = buffers;
    view.readiness = readiness;
    trace.push({ operation, outcome: show(result), scope, seen: text });
  }
  kernel.reset();
  return trace;
}

async function main(folder) {
  const nodes = nodesOf('vivid');
  const pathOf = ({ instance }) =>
    nodes.find(({ name }) => name.startsWith(`vivid-00${instance}-vid-`)).path;
  const sequences = JSON.parse(readFileSync(join(folder, 'sequences.json'), 'utf8'));
  const kernels = [];
  for (const rig of rigsOn(process.env.VIDEOBUF_LAB)) {
    kernels.push(await KernelSide.open(rig, pathOf(rig), pathOf(exporter)));
  }
  const traces = await Promise.all(
    kernels.map(async (kernel) => {
      const own = [];
      for (const sequence of sequences[kernel.rig.instance])
        own.push(await record(kernel, sequence));
      return own;
    }),
  );
  writeFileSync(join(folder, 'traces.json'), JSON.stringify(traces));
}

main(process.argv[2]);
