// A program that is told to stop keeps what it has recorded.
const { existsSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { ROOT, run } = require('../../support/cameras');
const { scratchFolders, start } = require('../../support/command');
const { decode, ffmpegIn } = require('../../support/media');
const { startRecording } = require('../../support/recording');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();

/** An FFmpeg that does not start until the file `go` exists. */
function slowStart(type = 'mp4') {
  const directory = folder();
  const [ffmpeg, go, path] = ['ffmpeg', 'go', `clip.${type}`].map((name) => join(directory, name));
  const script = `#!/bin/sh\nuntil [ -e ${go} ]; do sleep 0.05; done\nexec ffmpeg "$@"`;
  writeFileSync(ffmpeg, script, { mode: 0o755 });
  return { directory, ffmpeg, go, path };
}

test.concurrent(
  'a process may exit once close() has resolved, however late FFmpeg starts',
  async () => {
    const { ffmpeg, go, path } = slowStart();
    const program = `const { openCamera, record } = require('videobuf');
    const { VirtualCamera } = require('videobuf/testing');
    const [ffmpeg, go, path] = process.argv.slice(1);
    const device = new VirtualCamera({ clock: 'manual', width: 320, height: 240 });
    openCamera({ device }).then(async (camera) => {
      record(camera, path, { ffmpeg, buffers: 64 });
      await device.step(40);
      while (camera.stats.delivered < 40) await new Promise(setImmediate);
      const closing = camera.close();
      setTimeout(() => require('node:fs').writeFileSync(go, ''), 300);
      await closing;
      process.exit();
    });`;
    await run(process.execPath, ['-e', program, ffmpeg, go, path], { cwd: ROOT });
    expect(existsSync(go)).toBe(true);
    expect((await decode(path)).frames.length).toBeGreaterThanOrEqual(40);
  },
);

test.concurrent.each(['SIGTERM', 'SIGINT', 'SIGHUP'])(
  '%s to an FFmpeg that has not even loaded loses no frame',
  async (signal) => {
    const { directory, ffmpeg, go, path } = slowStart();
    const { play, done } = await startRecording(path, { ffmpeg });
    await play(10);
    const pid = await waitFor('FFmpeg', () => ffmpegIn(directory));
    process.kill(pid, signal);
    writeFileSync(go, '');
    expect(await done).toMatchObject({ frames: 10, dropped: 0 });
    expect((await decode(path)).frames.length).toBeGreaterThanOrEqual(10);
  },
);

test.concurrent.each(['mp4', 'mkv'])(
  'SIGTERM to the command and to its FFmpeg is a success, in .%s',
  async (type) => {
    const directory = folder();
    const path = join(directory, `clip.${type}`);
    const { child, seen, ended } = start(['record', 'virtual', path, '--size', '320x180']);
    await waitFor('the progress line', () => seen.stderr.includes('Recording: '));
    process.kill(ffmpegIn(directory), 'SIGTERM');
    child.kill('SIGTERM');
    expect(await ended).toMatchObject({ status: 0, stderr: expect.stringContaining('Saved ') });
    const { frames, complaints } = await decode(path);
    expect([frames.length > 1, complaints]).toEqual([true, '']);
  },
);
