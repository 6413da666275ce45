// A handler and its viewers, whose requests and responses are objects in memory.
const { EventEmitter } = require('node:events');
const { createHandler } = require('../../../dist/http');

/** As much of a `ServerResponse` as a handler uses. */
class Response extends EventEmitter {
  socket = { destroyed: false };
  destroyed = false;
  writableFinished = false;

  constructor(world, viewer) {
    super();
    Object.assign(this, { world, viewer });
  }

  setHeader() {}
  removeHeader() {}
  setTimeout() {}
  cork() {}
  uncork() {}

  writeHead(status) {
    if (!this.destroyed) this.viewer.status = status;
    return this;
  }

  write(part, taken) {
    const { world, viewer } = this;
    if (Buffer.isBuffer(part))
      viewer.pictures.push({ fourcc: 'MJPG', data: part, at: world.now() });
    if (taken && viewer.busyMs < Infinity) void world.sleep(viewer.busyMs).then(taken);
  }

  end(body) {
    this.write(body);
    this.writableFinished = true;
    this.destroy();
  }

  destroy() {
    if (this.destroyed) return;
    this.destroyed = true;
    this.viewer.endedAt = this.world.now();
    process.nextTick(() => this.emit('close'));
  }
}

async function view(run, node, handler, viewer) {
  const { world } = run;
  await world.sleep(viewer.after);
  if (node.closing) return;
  run.note('viewer', { target: node, path: viewer.path });
  viewer.startedAt = world.now();
  const response = new Response(world, viewer);
  const closed = new Promise((resolve) => response.on('close', resolve));
  const socket = { localAddress: '127.0.0.1' };
  handler({ method: 'GET', url: viewer.path, headers: { host: 'localhost' }, socket }, response);
  run.expectToSettle(`a response of ${node.name}`, closed);
  await world.sleep(viewer.stays);
  response.destroy();
}

/** Resolves once the handler has been closed. */
function serve(run, node, onProblem) {
  const ffmpeg = run.world.programOf(node.name);
  const handler = createHandler(node.parent.value, { ffmpeg, onProblem });
  node.viewers = node.viewers.map((viewer) => ({ ...viewer, pictures: [] }));
  for (const viewer of node.viewers) void view(run, node, handler, viewer);
  return new Promise((resolve) => {
    node.leave = () => {
      run.note('close()', { target: node });
      node.closing = handler.close();
      resolve(node.closing);
      return node.closing;
    };
  });
}

module.exports = { serve };
