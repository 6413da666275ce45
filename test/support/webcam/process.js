// The camera's own process, which goes on answering the kernel while a test's thread is blocked.
const { Device } = require('./device');
const { buildFrame } = require('./frames');
const { loadPictures } = require('./pictures');
const { serveUsbip } = require('./usbip');
const { attach, nodesAt, vacated } = require('./vhci');

let model;
let pictures;
let script = {};
let device;
let connection;
let lastPort;

const streams = () => device?.sources.flatMap(({ stream }) => stream ?? []) ?? [];

const commands = {
  async start(given) {
    [model, device] = [given, undefined];
    const formats = model.functions.flatMap((part) => part.streams).flatMap((one) => one.formats);
    for (const size of formats.flatMap(({ sizes }) => sizes))
      size.payloads &&= size.payloads.map((text) => Buffer.from(text, 'base64'));
    pictures = await loadPictures(formats);
  },

  async plug({ port }) {
    if (connection) throw new Error('the webcam is already plugged in');
    device = new Device(model, pictures, () => script);
    connection = await attach({ port, preferred: lastPort }, (socket) =>
      serveUsbip(socket, device),
    );
    lastPort = connection.port;
    return nodesAt(lastPort, model.functions);
  },

  async unplug() {
    if (!connection) return;
    for (const stream of streams()) stream.stop();
    connection.socket.destroy();
    connection = undefined;
    await vacated(lastPort);
  },

  script(given) {
    script = given;
    for (const stream of streams()) stream.advance();
  },

  settle() {
    for (const { controls } of device?.sources ?? []) controls.settle();
  },

  sent: (node) => device?.sources[node].stream?.sent ?? [],

  writes: (node) => device?.sources[node].controls.writes.splice(0) ?? [],

  frame({ index, node }) {
    const stream = device?.sources[node].stream;
    const record = stream?.sent[index];
    if (!record) throw new Error(`the webcam has sent no frame ${index} in its latest stream`);
    return buildFrame(record, stream.mode, pictures).toString('base64');
  },

  state(node) {
    const { stream, controls, slowProbes = 0 } = device?.sources[node] ?? {};
    const { fourcc, width, height, fps } = stream?.mode ?? {};
    return {
      plugged: connection !== undefined,
      streaming: stream?.running ?? false,
      mode: fourcc && { fourcc, width, height, fps },
      controls: controls?.values,
      slowProbes,
    };
  },
};

// One at a time, so that an unplugging never overtakes the plugging before it.
let queue = Promise.resolve();
process.on('message', ({ id, command, argument }) => {
  queue = queue
    .then(() => commands[command](argument))
    .then(
      (result) => process.send({ id, result }),
      (error) => process.send({ id, error: error.message }),
    );
});
process.on('disconnect', () => process.exit());
