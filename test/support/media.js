// What FFmpeg's own tools make of a recording.
const { execFile } = require('node:child_process');
const { readdirSync, readFileSync } = require('node:fs');
const { promisify } = require('node:util');
const { freePort } = require('./free-port');

const run = (program, words) =>
  promisify(execFile)(program, ['-v', 'error', ...words], { encoding: 'buffer', maxBuffer: 1e9 });

/** 75% bars: white, yellow, cyan, green, magenta, red, blue and black. */
const BARS = [7, 6, 3, 2, 5, 4, 1, 0].map((bits) => [4, 2, 1].map((bit) => (bits & bit ? 191 : 0)));

/** The video stream's fields, with `duration` and each packet's `times` in seconds, and `keys`. */
async function probe(file) {
  const entries = 'stream:format=duration,format_name:packet=pts_time,flags';
  const { stdout } = await run('ffprobe', [
    '-select_streams',
    'v',
    '-of',
    'json',
    '-show_entries',
    entries,
    `file:${file}`,
  ]);
  const { streams, format, packets } = JSON.parse(stdout);
  return {
    ...streams[0],
    container: format.format_name,
    duration: Number(format.duration),
    times: packets.map((packet) => Number(packet.pts_time)),
    keys: packets.map((packet) => packet.flags.startsWith('K')),
  };
}

/** Each frame's colours at eight places across, a quarter of the way down; and any `complaints`. */
async function decode(source, ...options) {
  const filter = 'format=rgb24,crop=iw:1:0:ih/4,scale=8:1:flags=neighbor';
  const output = ['-vf', filter, '-fps_mode', 'passthrough', '-enc_time_base', '1:1000'];
  const input = source.includes('://') ? source : `file:${source}`;
  const words = ['-i', input, ...options, ...output, '-f', 'rawvideo', '-'];
  const { stdout, stderr } = await run('ffmpeg', words);
  const frames = Array.from({ length: stdout.length / 24 }, (_, frame) =>
    BARS.map((_, bar) => [...stdout.subarray(frame * 24 + bar * 3, frame * 24 + bar * 3 + 3)]),
  );
  return { frames, complaints: stderr.toString() };
}

/** The largest difference between these colours and those that they should be. */
function colourError(colours, expected = BARS) {
  const levels = expected.flat();
  return Math.max(...colours.flat().map((level, index) => Math.abs(level - levels[index])));
}

/** The processes whose command lines have this text. */
function processesWith(text) {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const words = readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
        return words.some((word) => word.includes(text)) ? [{ pid: Number(pid), words }] : [];
      } catch {
        return [];
      }
    });
}

/** The id of the FFmpeg that is writing to a test's own folder, if there is one. */
const ffmpegIn = (folder) =>
  processesWith(`file:${folder}/`).find(({ words }) => words.includes('pipe:0'))?.pid;

module.exports = { BARS, colourError, decode, ffmpegIn, freePort, probe, processesWith, run };
