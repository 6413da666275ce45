// A PulseAudio server of a test's own, which hums.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { existsSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { fetchPulseAudio } = require('../../scripts/test/downloads');
const { waitFor } = require('./wait-for');
const { watchedFfmpeg } = require('./watched-ffmpeg');

const HUM = ['module-null-sink sink_name=hum', 'module-sine sink=hum'];

/** Its socket is in `home`. */
async function startPulseAudio(home, sources = HUM) {
  const { program, modules, libraryPath } = await fetchPulseAudio();
  const socket = join(home, 'socket');
  rmSync(socket, { force: true });
  const loads = [...sources, `module-native-protocol-unix socket=${socket} auth-anonymous=1`];
  const words = [
    '-n',
    '--exit-idle-time=-1',
    '--use-pid-file=no',
    '--disable-shm',
    `--dl-search-path=${modules}`,
  ];
  const env = { HOME: home, XDG_RUNTIME_DIR: home, LD_LIBRARY_PATH: libraryPath };
  const server = spawn(program, [...words, ...loads.flatMap((line) => ['-L', line])], {
    env,
    stdio: 'ignore',
  });
  const exited = once(server, 'exit');
  await waitFor('PulseAudio', () => existsSync(socket) || server.exitCode !== null);
  if (server.exitCode !== null) throw new Error(`PulseAudio exited with ${server.exitCode}`);
  return { close: () => (server.kill('SIGKILL'), exited) };
}

/** A watched FFmpeg that hears that server. */
const ffmpegFor = (home) =>
  watchedFfmpeg(home, `export HOME=${home} PULSE_SERVER=unix:${home}/socket`);

module.exports = { ffmpegFor, startPulseAudio };
