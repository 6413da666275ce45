const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { openCamera, record } = require('../../../dist');
const { scratchFolders, start } = require('../../support/command');
const { colourError, decode, ffmpegIn, probe } = require('../../support/media');
const { recordFor, startRecording } = require('../../support/recording');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();

function place(name = 'clip.mp4', content) {
  const directory = folder();
  const path = join(directory, name);
  if (content) fs.writeFileSync(path, content, { mode: 0o640 });
  return { directory, path, files: () => fs.readdirSync(directory) };
}

async function expectPlayable(path, least) {
  const { frames } = await decode(path);
  expect(frames.length).toBeGreaterThanOrEqual(least);
  expect(colourError(frames.at(-1))).toBeLessThan(10);
}

/** Plays until the recording says that it is playable. */
async function playableRecording(path, options) {
  const onProgress = jest.fn();
  const recording = await startRecording(path, { ...options, onProgress });
  await recording.play(30);
  await waitFor('progress', () => recording.play(1).then(() => onProgress.mock.calls.length));
  return { ...recording, onProgress };
}

describe('a playable file, and no FFmpeg, is left by', () => {
  test.concurrent.each([
    ['abort', ({ controller }) => controller.abort(), { name: 'AbortError' }],
    ['unplugging', ({ device }) => device.unplug(), { code: 'ENODEV' }],
    ['closing the camera', ({ camera }) => camera.close(), { frames: 10 }],
  ])('%s', async (_, end, outcome) => {
    const { directory, path } = place();
    const controller = new AbortController();
    const onProgress = jest.fn();
    const recording = await startRecording(path, { signal: controller.signal, onProgress });
    await recording.play(10);
    await end({ ...recording, controller });
    expect(await recording.done).toMatchObject(outcome);
    expect(ffmpegIn(directory)).toBeUndefined();
    const bytes = fs.statSync(path).size;
    expect(onProgress).toHaveBeenLastCalledWith(expect.objectContaining({ frames: 10, bytes }));
    await expectPlayable(path, 10);
  });

  async function startCommand(name) {
    const { directory, path } = place(name);
    const command = start(['record', 'virtual', path, '--size', '320x180']);
    await waitFor('the progress line', () => command.seen.stderr.includes('Recording: '));
    return { ...command, directory, path };
  }

  test.concurrent('Ctrl-C, which is a success', async () => {
    const { pressCtrlC, ended, directory, path } = await startCommand('clip.mkv');
    pressCtrlC();
    const { status, stderr } = await ended;
    expect(status).toBe(0);
    expect(ffmpegIn(directory)).toBeUndefined();
    const [, seconds, frames] = /Saved .*: 0:(\S+), (\d+) frames/.exec(stderr);
    expect(Math.abs((await probe(path)).duration - seconds)).toBeLessThan(0.12);
    await expectPlayable(path, Number(frames));
  });

  test.concurrent('kill -9 of Node', async () => {
    const { child, directory, path } = await startCommand('clip.mkv');
    child.kill('SIGKILL');
    await waitFor('FFmpeg to finish', () => !ffmpegIn(directory));
    // Matroska has a duration only if it was finished.
    expect((await probe(path)).duration).toBeGreaterThan(1);
  });

  test.concurrent.each(['mp4', 'mkv', 'webm'])(
    'kill -9 of Node and FFmpeg, in .%s',
    async (type) => {
      const { child, ended, directory, path } = await startCommand(`clip.${type}`);
      process.kill(ffmpegIn(directory), 'SIGKILL');
      child.kill('SIGKILL');
      await ended;
      await expectPlayable(path, 1);
    },
  );

  test.concurrent('FFmpeg dying, which is an error that says so', async () => {
    const { directory, path } = place();
    const { done } = await playableRecording(path);
    process.kill(ffmpegIn(directory), 'SIGKILL');
    const message = `FFmpeg was killed by SIGKILL while recording to '${path}'`;
    expect(await done).toMatchObject({ code: 'ERR_FFMPEG_FAILED', message });
    await expectPlayable(path, 12);
  });

  test.concurrent('an onProgress that throws', async () => {
    const { path } = place();
    const onProgress = () => JSON.parse('{');
    expect(await recordFor(80, path, { onProgress })).toMatchObject({ name: 'SyntaxError' });
    await expectPlayable(path, 2);
  });
});

describe('an FFmpeg that falls behind', () => {
  test.concurrent('costs counted drops, and no more than 48 MiB', async () => {
    const { directory, path } = place('clip.mkv');
    const source = () => undefined;
    const device = { format: 'i420', width: 2048, height: 1024, source };
    const { camera, play, done } = await startRecording(path, { device });
    await play(1);
    const pid = await waitFor('FFmpeg', () => ffmpegIn(directory));
    process.kill(pid, 'SIGSTOP');
    await play(59).finally(() => process.kill(pid, 'SIGCONT'));
    await camera.close();
    const { frames, dropped } = await done;
    // A frame is 3 MiB.
    expect(frames).toBeLessThanOrEqual(18);
    expect(frames + dropped).toBe(60);
    expect((await probe(path)).duration).toBeGreaterThanOrEqual(2.39);
  });

  test.concurrent('for good is stopped', async () => {
    const { directory, path } = place();
    const { camera, play, done } = await startRecording(path, { stallTimeout: 1500 });
    await play(1);
    process.kill(await waitFor('FFmpeg', () => ffmpegIn(directory)), 'SIGSTOP');
    await camera.close();
    expect(await done).toMatchObject({ code: 'ERR_FFMPEG_STALLED' });
    expect(ffmpegIn(directory)).toBeUndefined();
  });
});

describe('a start that fails', () => {
  const fwht = { format: 'FWHT', source: [Buffer.alloc(9)] };

  test.concurrent.each([
    [{ ffmpeg: '/no/ffmpeg' }, 'ERR_FFMPEG_UNAVAILABLE', /'\/no\/ffmpeg' was not found; install/],
    [{ ffmpeg: __filename }, 'ERR_FFMPEG_UNAVAILABLE', /could not be started \(EACCES\)/],
    [{ ffmpeg: 'false' }, 'ERR_FFMPEG_FAILED', /exited with status 1/],
    [{ codec: 'libnone' }, 'ERR_FFMPEG_FAILED', /Unknown encoder 'libnone'.*another codec/],
    [{ codec: 'copy' }, 'ERR_UNSUPPORTED_FORMAT', /cannot be copied into mp4/],
    [{ device: fwht }, 'ERR_UNSUPPORTED_FORMAT', /FWHT cannot be recorded/],
    [{ signal: AbortSignal.abort() }, 'ABORT_ERR', /aborted/],
  ])('leaves an old file as it was, and no new one: %#', async (options, code, message) => {
    const [fresh, old] = [place(), place('clip.mp4', 'precious')];
    const errors = await Promise.all(
      [fresh, old].map(({ path }) => recordFor(200, path, { ...options, overwrite: true })),
    );
    for (const error of errors)
      expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect([fresh.files(), old.files()]).toEqual([[], ['clip.mp4']]);
    expect(fs.readFileSync(old.path, 'utf8')).toBe('precious');
  });

  test.concurrent('says so if no key frame comes', async () => {
    const { path, files } = place();
    const device = { clock: 'real', format: 'h264', source: [Buffer.of(0, 0, 1, 0x41, 0x9a)] };
    const { done } = await startRecording(path, { device, timeout: 1000 });
    expect((await done).message).toMatch(/^ETIMEDOUT: frames came for 1 s, but no key frame/);
    expect(files()).toEqual([]);
  });

  test.concurrent.each(['mp4', 'mkv'])('says that the disk is full, for .%s', async (type) => {
    const { path } = place(`clip.${type}`);
    fs.symlinkSync('/dev/full', path);
    expect(await recordFor(200, path, { overwrite: true })).toMatchObject({
      code: 'ENOSPC',
      message: `ENOSPC: no space left on device, write '${path}'`,
    });
    expect(fs.statSync(path).isCharacterDevice()).toBe(true);
  });
});

describe('the target', () => {
  test.concurrent('is replaced only when asked, through a link, with its permissions', async () => {
    const { directory, path, files } = place('clip.mp4', 'old');
    const link = join(directory, 'link.mp4');
    fs.symlinkSync(path, link);
    expect(await recordFor(80, link)).toMatchObject({ code: 'EEXIST' });
    expect(fs.readFileSync(path, 'utf8')).toBe('old');
    const { camera, done } = await playableRecording(link, { overwrite: true });
    expect(files()).toEqual(['clip.mp4', 'link.mp4']);
    await camera.close();
    await expectPlayable(path, (await done).frames);
    expect(fs.statSync(path).mode & 0o777).toBe(0o640);
  });

  test.concurrent.each(['-y.mp4', 'pipe:1.mkv', '12:30 %03d $(x).webm'])(
    'may be called %s',
    async (name) => {
      const { directory, path, files } = place(name);
      const words = ['record', '-d', 'virtual', '-s', '320x180', '-t', '100ms', '--', name];
      expect(await start(words, { cwd: directory }).ended).toMatchObject({ status: 0, stdout: '' });
      expect(files()).toEqual([name]);
      await expectPlayable(path, 1);
    },
  );
});

test.each([
  ['clip.avi', {}, /target must be an .mp4, .mkv or .webm file.*'clip.avi'/],
  [7, {}, /target must be a string/],
  ['http://127.0.0.1/key.mp4', {}, /URL of one of rtmp, .*; received one of 'http'$/],
  ['rtmp:/127.0.0.1/key', {}, /^target must be a URL like rtmp:\/\/host\/path, without blanks$/],
  ['/no/folder/clip.mp4', {}, /ENOENT.*\/no\/folder/],
  ['clip.mp4', { duration: 0 }, /duration must be a number of milliseconds above 0/],
  ['clip.mp4', { codec: '-i x' }, /codec must be 'copy', a codec/],
  ['clip.mp4', { overwite: true }, /did you mean 'overwrite'/],
])('refuses %j with %j before the camera starts', async (target, options, message) => {
  const camera = await openCamera({ device: 'virtual' });
  await expect(record(camera, target, options)).rejects.toThrow(message);
  expect(camera.stats.delivered).toBe(0);
  await camera.close();
});

test('refuses what is not a camera', async () => {
  await expect(record('/dev/video0', 'clip.mp4')).rejects.toThrow(/source must be what openCamera/);
});

test('importing videobuf loads nothing that only recording or the command needs', () => {
  const script = `require(${JSON.stringify(require.resolve('../../../dist'))});
    console.log([...process.moduleLoadList, ...Object.keys(require.cache)].join('\\n'))`;
  // Not with -e, which loads node:child_process itself in some versions.
  const { path } = place('script.js', script);
  const { stdout } = spawnSync(process.execPath, [path], { encoding: 'utf8' });
  expect(stdout).toContain('camera/camera.js');
  expect(stdout).not.toMatch(
    /commander|dist\/(record|video|codec)\/|node_modules\/sharp|NativeModule (http|child_process)$/m,
  );
});

test('the command says that its file was deleted, and not that the camera is missing', async () => {
  const { directory, path } = place('clip.mkv');
  const { seen, ended } = start(['record', 'virtual', path, '--size', '320x180']);
  await waitFor('the progress line', () => seen.stderr.includes('Recording: '));
  fs.rmSync(directory, { recursive: true });
  const { status, stderr } = await ended;
  expect([status, stderr.includes('Saved')]).toEqual([1, false]);
  expect(stderr).toContain('the file was deleted');
});
