const { once } = require('node:events');
const { createServer, request } = require('node:http');
const { buffer } = require('node:stream/consumers');
const { getRequestListener } = require('@hono/node-server');
const { openCamera } = require('../../dist');
const { serve } = require('../../dist/cli/server');
const { createHandler } = require('../../dist/http');
const { VirtualCamera } = require('../../dist/testing');

/** Requests to a server, by their paths. Only `json` and `status` add the token. */
function clientOf(origin, token) {
  /** Gives the response as soon as its headers have come. */
  async function open(path, { body, ...settings } = {}) {
    const sent = request(origin + path, { agent: false, ...settings }).end(body);
    const [response] = await once(sent, 'response');
    // The server cuts streams off when it closes.
    sent.on('error', () => {});
    return response.on('error', () => {});
  }

  async function ask(path, settings) {
    const response = await open(path, settings);
    const body = await buffer(response);
    return { status: response.statusCode, headers: response.headers, body, text: String(body) };
  }

  const json = async (path) =>
    JSON.parse((await ask(token ? `${path}?token=${token}` : path)).text);
  return { open, ask, json, status: () => json('/status') };
}

/** A server on loopback, and its client. */
async function listenOn(listener, port = 0, host = '127.0.0.1') {
  const server = createServer(listener).listen(port, host);
  await once(server, 'listening');
  const origin = `http://${host}:${server.address().port}`;
  return { server, origin, close: () => server.close().closeAllConnections(), ...clientOf(origin) };
}

/** A listener for node:http that goes through something's `fetch`. */
const fetchListener = ({ fetch }) => getRequestListener(fetch, { overrideGlobalObjects: false });

/** What `serve` does, through `handler.fetch`. It needs a token in the same cases. */
async function serveByFetch(source, { host, port, ...options }) {
  const token = options.allowHost || options.allowOrigin ? undefined : false;
  const handler = createHandler(source, { token, ...options });
  const { origin, close } = await listenOn(fetchListener(handler), port, host);
  const query = handler.token ? `?token=${handler.token}` : '';
  return {
    url: (path) => origin + path + query,
    close: () => Promise.all([handler.close(), close()]),
  };
}

const ADAPTERS = { 'node:http': serve, fetch: serveByFetch };

/**
 * Gives a function that serves a virtual camera on loopback, until the end of the test. Its option
 * `from` makes the source of that camera.
 */
function servers(adapter = 'node:http') {
  const cleanups = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });
  return async ({ device: given, from = (camera) => camera, ...options } = {}) => {
    const device = new VirtualCamera({ width: 320, height: 180, ...given });
    const camera = await openCamera({ device });
    const serving = await ADAPTERS[adapter](await from(camera), { port: 0, ...options });
    cleanups.push(() => camera.close(), serving.close);
    const { origin, port, searchParams } = new URL(serving.url('/'));
    const token = searchParams.get('token') ?? undefined;
    return {
      device,
      camera,
      serving,
      origin,
      token,
      port: Number(port),
      ...clientOf(origin, token),
    };
  };
}

/** The settings of a request that posts JSON. */
const postJson = (body, headers) => ({
  method: 'POST',
  headers: { 'Content-Type': 'application/json', ...headers },
  body: typeof body === 'string' ? body : JSON.stringify(body),
});

/** A list that grows by each picture of an MJPEG response. */
function picturesOf(response) {
  const pictures = [];
  let rest = Buffer.alloc(0);
  response.on('data', (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    for (;;) {
      const head = /^\s*--\S+\r\nContent-Type: image\/jpeg\r\nContent-Length: (\d+)\r\n\r\n/.exec(
        rest.toString('latin1', 0, 100),
      );
      const end = head && head[0].length + Number(head[1]);
      if (!head || rest.length < end) return;
      pictures.push(rest.subarray(head[0].length, end));
      rest = rest.subarray(end);
    }
  });
  return pictures;
}

module.exports = {
  ADAPTERS: Object.keys(ADAPTERS),
  clientOf,
  fetchListener,
  listenOn,
  picturesOf,
  postJson,
  servers,
};
