// The part of node:fs/promises that recordings use, in memory. A file holds packets, not bytes.
const { dirname } = require('node:path');

const failure = (code, path) => Object.assign(new Error(`${code}: '${path}'`), { code });

class MemoryDisk {
  /** Nothing can be written while this is set. */
  full = false;
  openHandles = 0;
  #entries = new Map();
  #inodes = 0;

  /** `wait` resolves when an operation has had its time. */
  constructor(folder, wait) {
    this.folder = folder;
    this.wait = wait;
  }

  find(path) {
    return this.#entries.get(path);
  }

  create(path) {
    const file = { ino: ++this.#inodes, nlink: 1, size: 0, packets: [] };
    this.#entries.set(path, file);
    return file;
  }

  remove(path) {
    const file = this.find(path);
    if (file) file.nlink = 0;
    this.#entries.delete(path);
  }

  /** What takes the place of the functions of node:fs/promises. */
  static functions(currentDisk) {
    const operations = {
      stat: (disk, path) => statsOf(disk.#existing(path)),
      lstat: (disk, path) => statsOf(disk.#existing(path)),
      access: (disk, path) => void (path === disk.folder || disk.#existing(path)),
      rm: (disk, path) => disk.remove(path),
      open: (disk, path) => disk.#open(path),
    };
    const later = (operation) => async (path) => {
      const disk = currentDisk();
      await disk.wait();
      return operation(disk, path);
    };
    return Object.fromEntries(Object.entries(operations).map(([name, run]) => [name, later(run)]));
  }

  #existing(path) {
    if (!this.find(path)) throw failure('ENOENT', path);
    return this.find(path);
  }

  #open(path) {
    if (dirname(path) !== this.folder) throw failure('ENOENT', path);
    if (this.find(path)) throw failure('EEXIST', path);
    const file = this.create(path);
    let open = true;
    const whileOpen = (operation) => async (argument) => {
      if (!open) throw failure('EBADF', path);
      await this.wait();
      return operation(argument);
    };
    this.openHandles++;
    return {
      stat: whileOpen(() => statsOf(file)),
      // Zeros are no fragmented MP4, so such a file is given no index.
      read: whileOpen((buffer) => ({ bytesRead: buffer.fill(0).length, buffer })),
      close: async () => {
        if (open) this.openHandles--;
        open = false;
        await this.wait();
      },
    };
  }
}

function statsOf({ ino, nlink, size }) {
  return { dev: 1, ino, nlink, size, mtimeNs: 0, isFile: () => true, isDirectory: () => false };
}

module.exports = { MemoryDisk };
