import { readdirSync, statSync, watch } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { hasCode, toError, V4l2Error } from '../../util/errors';
import { Inbox } from '../../util/inbox';
import { iterate } from '../../util/iterator';
import { abortSignal, boolean, checkOptions } from '../../util/validate';
import { ignore, Serial } from '../../util/waiting';
import { LIBCAMERA_DRIVER } from '../queue/libcamera';
import { describeFromSysfs, describeNode, openNode } from './node-info';

const nodeName = /^(video|vbi|radio|swradio|v4l-touch|v4l-subdev)\d+$/;

/** A node came or went. */
export interface DeviceChange {
  readonly type: 'add' | 'remove';
  readonly device: DeviceInfo;
}

/**
 * For each node's path, an identity that changes when another node replaces it under the same name.
 */
function presentNodes(): Map<string, string> {
  const nodes = new Map<string, string>();
  if (process.platform !== 'linux') return nodes;
  const prefix = (name: string): string => name.replace(/\d+$/, '');
  const number = (name: string): number => Number(name.slice(prefix(name).length));
  const rank = (name: string): string => (prefix(name) === 'video' ? '' : prefix(name));
  const names = readdirSync('/dev')
    .filter((name) => nodeName.test(name))
    .sort((a, b) => (rank(a) === rank(b) ? number(a) - number(b) : rank(a) < rank(b) ? -1 : 1));
  for (const name of names) {
    const status = statSync(`/dev/${name}`, { throwIfNoEntry: false });
    if (status) nodes.set(`/dev/${name}`, `${status.ino} ${status.birthtimeMs}`);
  }
  return nodes;
}

/** `undefined` for a node that is gone. It only opens and asks, which disturbs no stream. */
async function inspect(path: string): Promise<DeviceInfo | undefined> {
  try {
    const handle = await openNode(path);
    return await describeNode(handle).finally(() => handle.close());
  } catch (error) {
    if (!(error instanceof V4l2Error)) throw error;
    if (hasCode(error, 'ENOENT', 'ENODEV', 'ENXIO')) return undefined;
    const known = await describeFromSysfs(path).catch(ignore);
    return known && { ...known, error: error.code };
  }
}

/** The nodes in order, each looked at only when it is asked for. */
export async function* eachDevice(): AsyncGenerator<DeviceInfo> {
  const emulated = new Set<string>();
  for (const path of presentNodes().keys()) {
    const device = await inspect(path);
    // libcamera presents the same camera at every node that the camera uses, so list it once.
    if (device?.driver === LIBCAMERA_DRIVER && emulated.has(device.bus)) {
      yield Object.freeze({ ...device, kind: 'pipeline' });
    } else if (device) {
      emulated.add(device.bus);
      yield device;
    }
  }
}

/** Every V4L2 node, those that may not be opened included. */
export async function listDevices(): Promise<DeviceInfo[]> {
  const devices: DeviceInfo[] = [];
  for await (const device of eachDevice()) devices.push(device);
  return devices;
}

/** The nodes that `openCamera` can capture from. */
export async function listCameraNodes(): Promise<DeviceInfo[]> {
  return (await listDevices()).filter((device) => device.kind === 'camera');
}

/**
 * Arrivals and removals from this call on; with `existing`, the nodes already there come first.
 * A node counts as arrived once it may be opened, which is a moment after it appears.
 */
export function watchDevices(options?: {
  signal?: AbortSignal;
  existing?: boolean;
}): AsyncIterableIterator<DeviceChange> & AsyncDisposable {
  const { signal, existing } = checkOptions(options, { signal: abortSignal, existing: boolean });
  if (process.platform !== 'linux') return iterate(new Inbox<DeviceChange>(signal, ignore));
  const known = new Map<string, { identity: string; device: DeviceInfo }>();
  const serial = new Serial();
  let scheduled = false;

  const scan = async (nodes: Map<string, string>, report: boolean): Promise<void> => {
    for (const [path, { identity, device }] of known) {
      if (nodes.get(path) === identity) continue;
      known.delete(path);
      inbox.push({ type: 'remove', device });
    }
    for (const [path, identity] of nodes) {
      const device = known.has(path) || inbox.ended ? undefined : await inspect(path);
      if (!device || device.error) continue;
      known.set(path, { identity, device });
      if (report) inbox.push({ type: 'add', device });
    }
  };
  const schedule = (task: () => Promise<void>): void =>
    void serial.run(task).catch((error: unknown) => inbox.end(toError(error)));

  // A change of owner or mode is an event too, so nothing has to poll for the permissions.
  const watcher = watch('/dev', { persistent: false }, (_event, name) => {
    if (scheduled || (name !== null && !nodeName.test(name))) return;
    scheduled = true;
    schedule(() => {
      scheduled = false;
      return scan(presentNodes(), true);
    });
  });
  const inbox = new Inbox<DeviceChange>(signal, () => {
    watcher.close();
    return serial.run(ignore);
  });
  watcher.on('error', (error) => inbox.end(error));
  const atStart = presentNodes();
  schedule(async () => {
    // Read sysfs for all nodes first. Opening them takes a while, and one that is unplugged
    // meanwhile must still be reported as removed.
    const outlines = await Promise.all(
      (existing ? [] : [...atStart.keys()]).map((path) => describeFromSysfs(path).catch(ignore)),
    );
    await scan(atStart, existing === true);
    const present = presentNodes();
    for (const device of outlines) {
      if (
        device &&
        !known.has(device.path) &&
        present.get(device.path) !== atStart.get(device.path)
      )
        inbox.push({ type: 'remove', device: Object.freeze(device) });
    }
  });
  return iterate(inbox);
}
