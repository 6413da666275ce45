const { once } = require('node:events');
const { request } = require('node:http');
const { buffer } = require('node:stream/consumers');
const { openCamera } = require('../../dist');
const { serve } = require('../../dist/cli/server');
const { VirtualCamera } = require('../../dist/testing');

/** Requests to a server, by their paths. */
function clientOf(origin) {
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

  const status = async () => JSON.parse((await ask('/status')).text);
  return { open, ask, status };
}

/** Gives a function that serves a virtual camera on loopback, until the end of the test. */
function servers() {
  const cleanups = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });
  return async ({ device: given, ...options } = {}) => {
    const device = new VirtualCamera({ width: 320, height: 180, ...given });
    const camera = await openCamera({ device });
    const serving = await serve(camera, { port: 0, ...options });
    cleanups.push(() => camera.close(), serving.close);
    const { origin, port } = new URL(serving.url('/'));

    return { device, camera, serving, origin, port: Number(port), ...clientOf(origin) };
  };
}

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

module.exports = { clientOf, picturesOf, servers };
