// libcamera locks a camera's media node. Its V4L2 layer opens a camera that another process has
// locked without a word, and crashes at the first use, so the lock is looked for beforehand.
import { readdir, readFile, stat } from 'node:fs/promises';
import { V4l2Error } from '../../util/errors';
import { ignore } from '../../util/waiting';

export const libcameraBusy = (path: string, who = ''): V4l2Error =>
  new V4l2Error('EBUSY', `another program has this camera through libcamera${who}`, {
    syscall: 'open',
    path,
  });

/** Opening the media node to ask would release this process's own lock, so /proc is read. */
export async function checkLibcameraLock(sysfsNode: string, path: string): Promise<void> {
  const siblings = await readdir(`${sysfsNode}/device`).catch(() => []);
  const locks = await readFile('/proc/locks', 'utf8').catch(() => '');
  const held = [...locks.matchAll(/^\d+: POSIX +\w+ +WRITE +(\d+) (\w+):(\w+):(\d+)/gm)];
  for (const name of siblings.filter((each) => /^media\d+$/.test(each))) {
    const media = await stat(`/dev/${name}`).catch(ignore);
    for (const [, pid = '', major = '', minor = '', inode] of held) {
      const low = parseInt(minor, 16);
      const device = (parseInt(major, 16) << 8) | (low & 0xff) | ((low & ~0xff) << 12);
      if (media?.ino !== Number(inode) || media.dev !== device) continue;
      if (Number(pid) === process.pid) continue;
      const program = await readFile(`/proc/${pid}/comm`, 'utf8').catch(() => '');
      throw libcameraBusy(path, ` (pid ${pid}, ${program.replace(/\p{Cc}/gu, '')})`);
    }
  }
}
