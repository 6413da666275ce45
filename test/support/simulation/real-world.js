// Real time, a temporary folder and the FFmpeg on the PATH. Signals go only to its own children.
const { spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');
const { throughRelay } = require('../../../dist/ffmpeg/relay');
const clock = require('../../../dist/util/clock');
const { numbersInStripes, STRIPES_FILTER } = require('../sources');
const { numbersOf } = require('./pictures');
const { World } = require('./world');

function findFfmpeg() {
  const paths = process.env.PATH.split(delimiter).map((folder) => join(folder, 'ffmpeg'));
  const found = paths.find((path) => fs.existsSync(path));
  if (!found) throw new Error('FFmpeg is not on the PATH');
  return found;
}

class RealWorld extends World {
  real = true;
  /** The machine may be busy. */
  slack = 250;
  throughRelay = throughRelay;
  #ffmpeg = findFfmpeg();

  constructor() {
    super({ ...clock }, Date.now() - clock.now() / 1000);
  }

  /** The library's, beside the one that this keeps for each child. */
  get openFiles() {
    const open = fs.readdirSync('/proc/self/fd').filter((fd) => {
      const link = `/proc/self/fd/${fd}`;
      return fs.existsSync(link) && fs.readlinkSync(link).startsWith(this.folder);
    });
    return open.length - this.children.filter(({ fd }) => fd !== undefined).length;
  }

  async run(plan, main) {
    this.folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'videobuf-simulation-')));
    for (const { name } of [...plan.sources, ...plan.consumers])
      fs.symlinkSync(this.#ffmpeg, this.programOf(name));
    this.begin();
    try {
      return await main();
    } finally {
      this.end();
      for (const child of this.children) child.signal('SIGKILL');
    }
  }

  /** Call once the run has been judged. */
  clear() {
    for (const { fd } of this.children) if (fd !== undefined) fs.closeSync(fd);
    fs.rmSync(this.folder, { recursive: true });
  }

  launch(child, program, options) {
    const words = [...child.words];
    let path = child.destination;
    // A file stands in for the server.
    if (child.toUrl) {
      path = join(this.folder, `connection-${this.children.length}.flv`);
      words.splice(-1, 1, path);
    }
    // It can be read by this even after `keep` has deleted it.
    if (path) child.fd = fs.openSync(path, 'a+');
    const process = spawn(program, words, options);
    child.signal = (name) => process.kill(name);
    child.disconnect = () => process.kill('SIGKILL');
    return process;
  }

  exists(path) {
    return fs.existsSync(path);
  }

  remove(path) {
    fs.rmSync(path, { force: true });
  }

  async numbersOf(packets) {
    if (packets[0]?.fourcc !== 'H264') return numbersOf(packets);
    const numbers = this.#decode('h264', Buffer.concat(packets.map(({ data }) => data)), true);
    if (numbers.length === packets.length) return numbers;
    throw new Error(`${packets.length} frames gave ${numbers.length} pictures`);
  }

  async numbersIn({ fd, disturbed }) {
    // A file whose FFmpeg has crashed may end in the middle of a frame.
    return this.#decode('video', fs.readFileSync(fd), !disturbed);
  }

  #decode(extension, bytes, strict) {
    const path = join(this.folder, `judged.${extension}`);
    fs.writeFileSync(path, bytes);
    const { stdout, stderr } = spawnSync(this.#ffmpeg, [
      ...['-loglevel', 'error', '-threads', '1', '-i', path, '-vf', STRIPES_FILTER],
      ...'-fps_mode passthrough -enc_time_base 1:1000 -f rawvideo -'.split(' '),
    ]);
    const complaints = String(stderr).replace(/.*(non monoton|Last message repeated).*\n/g, '');
    if (strict && complaints) throw new Error(complaints);
    return numbersInStripes(stdout);
  }
}

module.exports = { RealWorld };
