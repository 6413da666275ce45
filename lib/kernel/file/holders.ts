// Which processes have a device open, as far as /proc shows them to this user.
import { readdir, readFile, readlink, realpath } from 'node:fs/promises';

export interface Holder {
  readonly pid: number;
  readonly descriptors: number;
  /** Whether it has any of the device's memory mapped. */
  hasMapping(): Promise<boolean>;
}

async function countOpen(pid: string, node: string): Promise<number> {
  const fds = await readdir(`/proc/${pid}/fd`).catch(() => []);
  const links = await Promise.all(
    fds.map((fd) => readlink(`/proc/${pid}/fd/${fd}`).catch(() => '')),
  );
  return links.filter((link) => link === node).length;
}

export async function holdersOf(path: string): Promise<Holder[]> {
  const node = await realpath(path).catch(() => path);
  const holders: Holder[] = [];
  for (const pid of await readdir('/proc').catch(() => [])) {
    const descriptors = /^\d+$/.test(pid) ? await countOpen(pid, node) : 0;
    const hasMapping = async (): Promise<boolean> =>
      (await readFile(`/proc/${pid}/maps`, 'utf8').catch(() => '')).includes(` ${node}\n`);
    if (descriptors > 0) holders.push({ pid: Number(pid), descriptors, hasMapping });
  }
  return holders;
}
