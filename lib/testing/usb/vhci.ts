// The ports of the kernel's virtual USB host controller, through sysfs.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { promisify } from 'node:util';
import { now } from '../../util/clock';
import { codedError, V4l2Error } from '../../util/errors';
import { delay } from '../../util/waiting';
import type { FunctionModel } from './model';

/** The nodes that uvcvideo makes for a stream. */
export interface WebcamNodes {
  readonly video: string;
  readonly metadata: string;
  readonly media: string;
}

/** Where a webcam is. */
export interface PluggedWebcam extends WebcamNodes {
  readonly port: number;
  /** @internal Those of all its streams. */
  readonly nodes: readonly WebcamNodes[];
}

export interface VhciConnection {
  readonly port: number;
  /** Closing it unplugs. */
  readonly socket: Duplex;
}

const CONTROLLER = '/sys/devices/platform/vhci_hcd.0';
const HIGH_SPEED = 3;
const FREE = 4;
/** Generous, because a busy emulated machine may take minutes over what normally takes a second. */
const TIMEOUT_MS = 300_000;
const POLL_MS = 20;
/** Without `nodrop`, uvcvideo discards damaged frames. */
const DRIVERS = { vhci_hcd: [], uvcvideo: ['nodrop=1'] };

const read = (file: string): string => readFileSync(file, 'utf8').trim();
const list = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder) : []);

/** Polls, because sysfs sends no notification of changes. */
async function poll<T>(what: string, look: () => T | false | undefined): Promise<T> {
  for (const deadline = now() + 1000 * TIMEOUT_MS; now() < deadline;) {
    const found = look();
    if (found) return found;
    await delay(POLL_MS);
  }
  throw new V4l2Error('ETIMEDOUT', `waited in vain for ${what}; dmesg may say why`);
}

/** Loads the drivers in the lab. On any other machine it only checks that they are loaded. */
export async function requireDrivers(): Promise<void> {
  for (const [name, parameters] of Object.entries(DRIVERS)) {
    if (process.env.VIDEOBUF_LAB && !existsSync(`/sys/module/${name}`))
      await promisify(execFile)('modprobe', [name, ...parameters]);
  }
  if (
    Object.keys(DRIVERS).every((name) => existsSync(`/sys/module/${name}`)) &&
    process.getuid?.() === 0
  )
    return;
  throw codedError(
    'ERR_LAB_UNAVAILABLE',
    'a UsbWebcam needs a kernel of its own: run this under "videobuf lab --no-driver --", or else ' +
      'as root after "modprobe vhci-hcd" and "modprobe uvcvideo nodrop=1"',
  );
}

/** The name and folder in sysfs of whatever is plugged into a port. */
function place(port: number): { name: string; folder: string } {
  const hub =
    list(CONTROLLER).find(
      (name) => name.startsWith('usb') && read(`${CONTROLLER}/${name}/speed`) === '480',
    ) ?? 'usb';
  const name = `${hub.slice('usb'.length)}-${port + 1}`;
  return { name, folder: `${CONTROLLER}/${hub}/${name}` };
}

/** The status file lists each controller's high-speed ports, then its others. Take the first run. */
function freePorts(): number[] {
  const rows = read(`${CONTROLLER}/status`).split('\n').slice(1);
  return rows
    .slice(
      0,
      rows.findIndex((row) => !row.startsWith('hs')),
    )
    .map((row) => row.split(/ +/).slice(1, 3).map(Number))
    .flatMap(([port = 0, state]) =>
      state === FREE && !existsSync(place(port).folder) ? port : [],
    );
}

/** A child's extra pipe is a socket pair, and the kernel keeps the child's end once it is told of it. */
async function tryPort(
  port: number,
  serve: (socket: Duplex) => void,
): Promise<VhciConnection | undefined> {
  const script = 'echo "$1" >"$2"';
  const args = ['-c', script, 'attach', `${port} 3 1 ${HIGH_SPEED}`, `${CONTROLLER}/attach`];
  const child = spawn('/bin/sh', args, { stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
  const socket = child.stdio[3] as Duplex;
  // The kernel resets the connection when its driver is unloaded, which is an unplugging too.
  socket.on('error', () => socket.destroy());
  serve(socket);
  const [status] = (await once(child, 'exit')) as [number | null];
  if (status === 0) return { port, socket };
  socket.destroy();
  return undefined;
}

/** Plugs in at the `required` port, or else at any free one, `preferred` first. */
export async function attach(
  { required, preferred }: { required?: number; preferred?: number },
  serve: (socket: Duplex) => void,
): Promise<VhciConnection> {
  const free = freePorts().sort((a, b) => Number(b === preferred) - Number(a === preferred));
  // Another camera may take a port between the look and the attempt.
  for (const port of required === undefined ? free : [required]) {
    const connection = await tryPort(port, serve);
    if (connection) return connection;
  }
  const others = free.length > 0 ? `; these are free: ${free.join(', ')}` : '';
  throw new V4l2Error(
    'EBUSY',
    `${required === undefined ? 'every USB port' : `USB port ${required}`} is taken${others}`,
  );
}

/** Where udev runs, a node is whole once udev has made its links. */
const isReady = (folder: string): boolean =>
  !existsSync('/run/udev/control') || existsSync(`/run/udev/data/c${read(`${folder}/dev`)}`);

/** The nodes of each stream of one video function, once they all exist. */
function nodesOfFunction(control: string): WebcamNodes[] | undefined {
  const folderOf = (node: string): string => `${control}/video4linux/${node}`;
  const index = (node: string): number => Number(read(`${folderOf(node)}/index`));
  // The driver registers the media node last.
  const media = list(control).find((entry) => /^media\d+$/.test(entry));
  if (!media || !existsSync(`/dev/${media}`)) return undefined;
  const names = list(`${control}/video4linux`).sort((a, b) => index(a) - index(b));
  if (!names.map(folderOf).every(isReady)) return undefined;
  return Array.from({ length: names.length / 2 }, (_, stream) => ({
    video: `/dev/${names[2 * stream] ?? ''}`,
    metadata: `/dev/${names[2 * stream + 1] ?? ''}`,
    media: `/dev/${media}`,
  }));
}

/** Waits until uvcvideo has made its nodes for the camera on a port. */
export async function nodesAt(
  port: number,
  functions: readonly FunctionModel[],
): Promise<PluggedWebcam> {
  const { name, folder } = place(port);
  const nodes = await poll(`uvcvideo to bind to USB device ${name}`, () => {
    const all = functions.flatMap((part) =>
      nodesOfFunction(`${folder}/${name}:1.${part.interface}`),
    );
    return all.every((each) => each !== undefined) && all;
  });
  // USB/IP has no suspend and resume.
  writeFileSync(`${folder}/power/autosuspend_delay_ms`, '-1');
  const [first] = nodes;
  if (first) return { ...first, nodes, port };
  throw new V4l2Error('ENODEV', `uvcvideo made no node for USB device ${name}; dmesg may say why`);
}

/** Waits until the kernel has removed all trace of the device on a port. */
export async function awaitPortFree(port: number): Promise<void> {
  await poll(`USB port ${port} to be free`, () => freePorts().includes(port));
}
