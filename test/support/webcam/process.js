// The camera's own process, which goes on answering the kernel while a test's thread is blocked.
const { Device } = require('./device');
const { buildFrame } = require('./frames');
const { loadPictures } = require('./pictures');
const { serveUsbip } = require('./usbip');
const { attach, nodesAt, vacated } = require('./vhci');

let identity;
let pictures;
let script = {};
let device;
let connection;
let lastPort;

const commands = {
  async start(given) {
    identity = given;
    pictures = await loadPictures();
  },

  async plug({ port }) {
    if (connection) throw new Error('the webcam is already plugged in');
    device = new Device(identity, pictures, () => script);
    connection = await attach({ port, preferred: lastPort }, (socket) =>
      serveUsbip(socket, device),
    );
    lastPort = connection.port;
    return nodesAt(lastPort);
  },

  async unplug() {
    if (!connection) return;
    device.stream?.stop();
    connection.socket.destroy();
    connection = undefined;
    await vacated(lastPort);
  },

  script(given) {
    script = given;
    device?.stream?.advance();
  },

  sent: () => device?.stream?.sent ?? [],

  frame(index) {
    const record = device?.stream?.sent[index];
    if (!record) throw new Error(`the webcam has sent no frame ${index} in its latest stream`);
    return buildFrame(record, device.stream.mode, pictures).toString('base64');
  },

  state() {
    const { fourcc, width, height, fps } = device?.stream?.mode ?? {};
    return {
      plugged: connection !== undefined,
      streaming: device?.stream?.running ?? false,
      mode: fourcc && { fourcc, width, height, fps },
      controls: device?.controls.values,
      slowProbes: device?.slowProbes ?? 0,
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
