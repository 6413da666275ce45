// The ports of the kernel's virtual USB host controller, through sysfs.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { existsSync, readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { waitFor } = require('../wait-for');

const CONTROLLER = '/sys/devices/platform/vhci_hcd.0';
const HIGH_SPEED = 3;
const FREE = 4;

const read = (file) => readFileSync(file, 'utf8').trim();
const list = (folder) => (existsSync(folder) ? readdirSync(folder) : []);

/** The name and folder in sysfs of whatever is plugged into a port. */
function place(port) {
  const hub = list(CONTROLLER).find(
    (name) => name.startsWith('usb') && read(`${CONTROLLER}/${name}/speed`) === '480',
  );
  const name = `${hub.slice('usb'.length)}-${port + 1}`;
  return { name, folder: `${CONTROLLER}/${hub}/${name}` };
}

/** The status file lists each controller's high-speed ports, then its others. Take the first run. */
function freePorts() {
  const rows = read(`${CONTROLLER}/status`).split('\n').slice(1);
  return rows
    .slice(
      0,
      rows.findIndex((row) => !row.startsWith('hs')),
    )
    .map((row) => row.split(/ +/).slice(1, 3).map(Number))
    .filter(([port, state]) => state === FREE && !existsSync(place(port).folder))
    .map(([port]) => port);
}

/** A child's extra pipe is a socket pair, and the kernel keeps the child's end once it is told of it. */
async function tryPort(port, serve) {
  const script = 'echo "$1" >"$2"';
  const args = ['-c', script, 'attach', `${port} 3 1 ${HIGH_SPEED}`, `${CONTROLLER}/attach`];
  const child = spawn('/bin/sh', args, { stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
  const socket = child.stdio[3];
  // The kernel resets the connection when its driver is unloaded, which is an unplugging too.
  socket.on('error', () => socket.destroy());
  serve(socket);
  const [status] = await once(child, 'exit');
  if (status === 0) return { port, socket };
  socket.destroy();
  return undefined;
}

/** Plugs in at `port`, or else at any free one, `preferred` first. Closing the socket unplugs. */
async function attach({ port: required, preferred }, serve) {
  const free = freePorts().sort((a, b) => (b === preferred) - (a === preferred));
  // Another camera may take a port between the look and the attempt.
  for (const port of required === undefined ? free : [required]) {
    const connection = await tryPort(port, serve);
    if (connection) return connection;
  }
  throw new Error(`cannot attach to ${CONTROLLER}: it takes root and a free port (free: ${free})`);
}

/** The nodes of each stream of one video function, once they all exist. */
function nodesOfFunction(control) {
  const index = (node) => Number(read(`${control}/video4linux/${node}/index`));
  // The driver registers the media node last.
  const media = list(control).find((entry) => /^media\d+$/.test(entry));
  if (!media || !existsSync(`/dev/${media}`)) return undefined;
  const names = list(`${control}/video4linux`).sort((a, b) => index(a) - index(b));
  return Array.from({ length: names.length / 2 }, (_, stream) => ({
    video: `/dev/${names[2 * stream]}`,
    metadata: `/dev/${names[2 * stream + 1]}`,
    media: `/dev/${media}`,
  }));
}

/** Waits until uvcvideo has made its nodes for the camera on a port. */
async function nodesAt(port, functions) {
  const { name, folder } = place(port);
  const nodes = await waitFor(`uvcvideo to bind to USB device ${name}`, () => {
    const all = functions.flatMap((part) =>
      nodesOfFunction(`${folder}/${name}:1.${part.interface}`),
    );
    return all.every(Boolean) && all;
  });
  // USB/IP has no suspend and resume.
  writeFileSync(`${folder}/power/autosuspend_delay_ms`, '-1');
  return { ...nodes[0], nodes, port };
}

/** Waits until the kernel has removed all trace of the device on a port. */
function vacated(port) {
  return waitFor(`USB port ${port} to be free`, () => freePorts().includes(port));
}

module.exports = { attach, nodesAt, vacated };
