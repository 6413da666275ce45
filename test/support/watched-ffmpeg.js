const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

/** An FFmpeg that notes the id of each of its runs, and first runs these lines of shell. */
function watchedFfmpeg(directory, before = '') {
  const [ffmpeg, log] = [join(directory, 'ffmpeg'), join(directory, 'log')];
  writeFileSync(ffmpeg, `#!/bin/sh\necho $$ >>${log}\n${before}\nexec ffmpeg "$@"`, {
    mode: 0o755,
  });
  writeFileSync(log, '');
  const runs = () => readFileSync(log, 'utf8').split('\n').slice(0, -1).map(Number);
  return { ffmpeg, runs, running: () => runs().filter(isRunning) };
}

/** One that does not start until `go()` is called. */
function lateFfmpeg(directory) {
  const gate = join(directory, 'go');
  const watched = watchedFfmpeg(directory, `until [ -e ${gate} ]; do sleep 0.05; done`);
  return { ...watched, go: () => writeFileSync(gate, '') };
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

module.exports = { lateFfmpeg, watchedFfmpeg };
