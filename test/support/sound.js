// What FFmpeg hears and sees in a recording.
const { run } = require('./media');

const RATE = 8000;

/** For each millisecond of the file's own time, the loudest sample, from 0 to 1. */
async function loudness(path) {
  // This puts each sample at its timestamp, as a player does.
  const filter = `aresample=${RATE}:async=1:min_hard_comp=0.005:first_pts=0`;
  const { stdout } = await run('ffmpeg', [
    '-copyts',
    '-i',
    `file:${path}`,
    '-vn',
    '-af',
    filter,
    '-ac',
    '1',
    '-f',
    's16le',
    '-',
  ]);
  const levels = new Float32Array(Math.floor(stdout.length / 2 / (RATE / 1000)));
  for (let sample = 0; sample < (levels.length * RATE) / 1000; sample++) {
    const at = Math.floor((sample * 1000) / RATE);
    levels[at] = Math.max(levels[at], Math.abs(stdout.readInt16LE(2 * sample)) / 32768);
  }
  return levels;
}

/** The times at which it turns on, after having been off for a while. */
function onsets(states, timeOf) {
  let lastOn = 0;
  return states.flatMap((on, index) => {
    const begins = on && timeOf(index) - lastOn > 300;
    if (on) lastOn = timeOf(index);
    return begins ? [timeOf(index)] : [];
  });
}

/** In milliseconds. */
const beepsIn = async (path) =>
  onsets(
    [...(await loudness(path))].map((level) => level > 0.15),
    (index) => index,
  );

async function flashesIn(path) {
  const filter =
    'scale=1:1,format=gray,signalstats,metadata=print:key=lavfi.signalstats.YAVG:file=-';
  const { stdout } = await run('ffmpeg', [
    '-copyts',
    '-i',
    `file:${path}`,
    '-an',
    '-vf',
    filter,
    '-f',
    'null',
    '-',
  ]);
  const frames = [...String(stdout).matchAll(/pts_time:(\S+)\s+\S+=(\S+)/g)];
  return onsets(
    frames.map(([, , level]) => level > 128),
    (index) => Math.round(frames[index][1] * 1000),
  );
}

module.exports = { beepsIn, flashesIn, loudness, onsets };
