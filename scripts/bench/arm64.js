// The instructions that decoding a JPEG takes on arm64, counted by QEMU, beside libjpeg-turbo's.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { fetchJpegLibrary } = require('../jpeg-library');
const { JPEG_SOURCES } = require('../jpeg-sources');
const { ROOT } = require('../setup');
const { HD, jpegPhotograph } = require('./photograph');

const JOBS = { rgb: 'RGB24', planes: 'its own planes', grey: 'grey' };

/**
 * QEMU logs each block of instructions when it translates it, and its address each time it runs it.
 * @param {string[]} command
 */
async function countInstructions(command) {
  const options = ['-L', '/usr/aarch64-linux-gnu', '-d', 'in_asm,exec,nochain'];
  const qemu = spawn('qemu-aarch64', [...options, ...command], {
    stdio: ['ignore', 'inherit', 'pipe'],
  });
  /** @type {Map<string, number>} */
  const lengths = new Map();
  let [translated, total] = [0, 0];
  createInterface(qemu.stderr).on('line', (line) => {
    if (line.startsWith('0x')) translated++;
    if (!line.startsWith('Trace')) return;
    const block = line.slice(0, line.indexOf('['));
    if (translated > 0) lengths.set(block, translated);
    translated = 0;
    total += lengths.get(block) ?? NaN;
  });
  const [status] = await once(qemu, 'close');
  if (status !== 0 || !(total > 0)) throw new Error(`cannot count ${command.join(' ')}`);
  return total;
}

/** @returns {Promise<import('./table').Row[]>} */
async function measure() {
  const library = path.join(await fetchJpegLibrary('arm64'), 'libturbojpeg.so.0');
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  const [program, file] = ['decode-jpeg', 'frame.jpg'].map((name) => path.join(folder, name));
  /** What one decode adds, in millions. @param {string[]} words */
  const cost = async (...words) => {
    const [none, one] = await Promise.all(
      ['0', '1'].map((times) => countInstructions([program, library, file, ...words, times])),
    );
    return (one - none) / 1e6;
  };
  try {
    const sources = [path.join(__dirname, 'decode-jpeg.cc'), ...JPEG_SOURCES];
    // The flags are node-gyp's.
    const flags = ['-O3', '-fPIC', '-fno-omit-frame-pointer', '-std=c++17', '-Inative'];
    execFileSync('aarch64-linux-gnu-g++', [...flags, ...sources, '-o', program], { cwd: ROOT });
    const rows = [];
    for (const markers of [false, true]) {
      writeFileSync(file, (await jpegPhotograph(HD, { markers })).data);
      for (const [job, name] of Object.entries(JOBS)) {
        rows.push({
          measure: `1080p MJPEG to ${name} on arm64${markers ? ', with restart markers' : ''}`,
          ours: await cost(job, 'own'),
          beside: 'libjpeg-turbo',
          theirs: await cost(job, 'library'),
          unit: 'M instr',
        });
      }
    }
    return rows;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

module.exports = { measure };
