// A handler and its viewers, whose requests and responses are objects in memory.
const { EventEmitter, once } = require('node:events');
const { createHandler } = require('../../../dist/http');

/** A boundary begins with it. */
const HYPHEN = 0x2d;

/** As much of a `ServerResponse` as a handler uses. */
class NodeResponse extends EventEmitter {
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

/** Each of these gives the promise of the response's end, and the function that leaves. */
const CLIENTS = {
  handler(world, handler, viewer) {
    const response = new NodeResponse(world, viewer);
    const closed = new Promise((resolve) => response.on('close', resolve));
    const socket = { localAddress: '127.0.0.1' };
    handler({ method: 'GET', url: viewer.path, headers: { host: 'localhost' }, socket }, response);
    return { closed, leave: () => response.destroy() };
  },

  'handler.fetch'(world, handler, viewer) {
    const left = new AbortController();
    async function read() {
      const request = new Request(`http://localhost${viewer.path}`, { signal: left.signal });
      const { status, body } = await handler.fetch(request);
      if (left.signal.aborted) return;
      viewer.status = status;
      for await (const chunk of body) {
        const part = Buffer.from(chunk);
        const isPart = part.toString('latin1', 0, 7) === 'Content';
        const length = isPart ? Number(/\d+/.exec(part.toString('latin1', 0, 80))) : part.length;
        const data = part.subarray(isPart ? part.indexOf('\r\n\r\n') + 4 : 0).subarray(0, length);
        if (status === 200 && data[0] !== HYPHEN)
          viewer.pictures.push({ fourcc: 'MJPG', data, at: world.now() });
        if (viewer.path === '/snapshot.jpg') return;
        if (viewer.busyMs < Infinity) await world.sleep(viewer.busyMs);
        else if (!left.signal.aborted) await once(left.signal, 'abort');
      }
    }
    const end = () => (viewer.endedAt ??= world.now());
    return { closed: read().then(end), leave: () => (end(), left.abort()) };
  },
};

async function view(run, node, handler, viewer) {
  const { world } = run;
  await world.sleep(viewer.after);
  if (node.closing) return;
  run.note('viewer', { target: node, path: viewer.path });
  viewer.startedAt = world.now();
  const { closed, leave } = CLIENTS[node.kind](world, handler, viewer);
  run.expectToSettle(`a response of ${node.name}`, closed);
  await world.sleep(viewer.stays);
  leave();
}

/** Resolves once the handler has been closed. */
function serve(run, node, onProblem) {
  const ffmpeg = run.world.programOf(node.name);
  const handler = createHandler(node.parent.value, {
    ffmpeg,
    onProblem,
    fps: node.fps,
    token: false,
  });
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
