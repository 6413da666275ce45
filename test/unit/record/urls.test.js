const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { inspect } = require('node:util');
const { openCamera, record, startRecording } = require('../../../dist');
const { checkTarget } = require('../../../dist/record/target');
const { fetchNginx } = require('../../../scripts/test/downloads');
const { scratchFolders } = require('../../support/command');
const { colourError, decode, freePort, probe, run } = require('../../support/media');
const { recordFor } = require('../../support/recording');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const openSmallCamera = () => openCamera({ device: 'virtual', width: 320, height: 180 });

/** SRT is a library that a build may lack, as conda-forge's does. Then the error must say so. */
const HAS_SRT = /^ *srt$/m.test(execFileSync('ffmpeg', ['-v', 'error', '-protocols']));
const NO_PROTOCOL = /Protocol not found.*built without that protocol/;
const SRT_FAILURE = HAS_SRT ? /Input\/output error/ : NO_PROTOCOL;

const QUICK_START = ['-analyzeduration', '100000', '-fpsprobesize', '0'];
const TEN_FRAMES = ['-c', 'copy', '-frames:v', '10'];

async function expectTenFrames(copy) {
  const [found, { frames }] = await Promise.all([probe(copy), decode(copy)]);
  expect(found).toMatchObject({ codec_name: 'h264', color_space: 'smpte170m' });
  expect(frames).toHaveLength(10);
  expect(colourError(frames[9])).toBeLessThan(10);
}

/** Asks the kernel, because a listener that takes one client would be used up by a trial. */
function listening(protocol, port) {
  const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000`;
  return waitFor(`port ${port}`, () =>
    readFileSync(`/proc/net/${protocol}`, 'utf8').includes(local),
  );
}

async function startNginx(given) {
  const { program, rtmpModule } = await fetchNginx();
  const [prefix, port] = [folder(), given ?? (await freePort())];
  const configuration = `load_module "${rtmpModule}";
    daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    rtmp { access_log off; server { listen 127.0.0.1:${port};
      application live { live on; wait_key on; }
      application closed { live on; deny publish all; } } }`;
  writeFileSync(join(prefix, 'nginx.conf'), configuration);
  const words = ['-e', 'stderr', '-p', prefix, '-c', 'nginx.conf'];
  const nginx = spawn(program, words, { stdio: 'ignore' });
  await once(nginx, 'spawn');
  const exited = once(nginx, 'exit');
  await listening('tcp', port);
  return { host: `127.0.0.1:${port}`, stop: () => (nginx.kill('SIGKILL'), exited) };
}

test.concurrent('a stream published to nginx is read back, until nginx goes', async () => {
  const [nginx, camera] = [await startNginx(), await openSmallCamera()];
  const url = `rtmp://${nginx.host}/live/s3cret-key`;
  const done = record(camera, url, { bitrate: 500_000 }).catch((error) => error);
  try {
    const copy = join(folder(), 'copy.mkv');
    await run('ffmpeg', [
      ...QUICK_START,
      '-rw_timeout',
      '60000000',
      '-i',
      url,
      ...TEN_FRAMES,
      copy,
    ]);
    await expectTenFrames(copy);
    await nginx.stop();
    const { code, message } = await done;
    expect(code).toBe('ERR_FFMPEG_FAILED');
    expect(message).toMatch(/Broken pipe|Connection reset|End of file/);
  } finally {
    await Promise.all([camera.close(), nginx.stop(), done]);
  }
});

test.concurrent('with retry, a stream waits for its server, and comes back after it', async () => {
  const [port, camera, retries] = [await freePort(), await openSmallCamera(), []];
  const url = `rtmp://127.0.0.1:${port}/live/s3cret-key`;
  const onProgress = jest.fn();
  const options = {
    retry: { delay: 20, maxDelay: 60 },
    onRetry: (retry) => retries.push(retry),
    onProgress,
  };
  const recording = await startRecording(camera, url, options);
  let nginx;
  try {
    for (let round = 0; round < 2; round++) {
      await waitFor('three failures', () => retries.length >= 3);
      nginx = await startNginx(port);
      const copy = join(folder(), 'copy.mkv');
      await run('ffmpeg', [
        ...QUICK_START,
        '-rw_timeout',
        '60000000',
        '-i',
        url,
        ...TEN_FRAMES,
        copy,
      ]);
      await expectTenFrames(copy);
      onProgress.mockClear();
      await waitFor('progress', () => onProgress.mock.calls.length > 0);
      expect(inspect(retries)).not.toContain('s3cret');
      expect(
        retries
          .splice(0)
          .slice(0, 3)
          .map(({ attempt, delay }) => [attempt, delay]),
      ).toEqual([
        [1, 20],
        [2, 40],
        [3, 60],
      ]);
      await nginx.stop();
    }
    expect((await recording.stop()).frames).toBeGreaterThan(20);
  } finally {
    await Promise.all([camera.close(), nginx?.stop()]);
  }
});

test.concurrent.each([
  ['rtsp://HOST/door', {}, 2, /Connection refused/],
  ['srt://HOST?connect_timeout=200', {}, HAS_SRT ? 2 : 0, SRT_FAILURE],
  ['rtmp://HOST/live', { codec: 'libnone' }, 0, /Unknown encoder/],
])('retrying %s with %j ends after %i times', async (url, options, times, reason) => {
  const [camera, onRetry] = [await openSmallCamera(), jest.fn()];
  const target = url.replace('HOST', `127.0.0.1:${await freePort()}`);
  await expect(
    record(camera, target, { ...options, retry: { times: 2, delay: 1 }, onRetry }),
  ).rejects.toThrow(reason);
  expect(onRetry).toHaveBeenCalledTimes(times);
  await camera.close();
});

test.concurrent('a server that refuses the stream gives an error without its key', async () => {
  const nginx = await startNginx();
  // nginx accepts the stream and then hangs up. A few frames could all be sent before that.
  const url = `rtmp://${nginx.host}/closed/s3cret-key`;
  const error = await recordFor(3_600_000, url).finally(nginx.stop);
  expect(error.message).toMatch(`FFmpeg failed while recording to 'rtmp://${nginx.host}/***': `);
  expect(inspect(error)).not.toContain('s3cret');
});

async function expectToReach(scheme, protocol, path, listen) {
  const [port, camera] = [await freePort(), await openSmallCamera()];
  const url = `${scheme}://127.0.0.1:${port}${path}`;
  const copy = join(folder(), 'copy.mkv');
  const listener = run('ffmpeg', [...QUICK_START, ...listen(url), ...TEN_FRAMES, copy]);
  let done;
  try {
    await listening(protocol, port);
    // It fails in the end, when the listener has had enough.
    done = record(camera, url.replace(scheme, scheme.toUpperCase())).catch((error) => error);
    await listener;
    await expectTenFrames(copy);
  } finally {
    listener.child.kill('SIGKILL');
    await Promise.allSettled([listener, camera.close(), done]);
  }
}

test.concurrent('rtsp reaches a listening FFmpeg', async () => {
  // FFmpeg 9 refuses its own default for the timeout.
  const listen = (url) => ['-rtsp_flags', 'listen', '-listen_timeout', '600', '-i', url];
  await expectToReach('rtsp', 'tcp', '/door', listen);
});

test.concurrent(
  HAS_SRT ? 'srt reaches a listening FFmpeg' : 'srt is refused, with the remedy',
  async () => {
    if (HAS_SRT) return expectToReach('srt', 'udp', '', (url) => ['-i', `${url}?mode=listener`]);
    expect(await recordFor(200, `SRT://127.0.0.1:${await freePort()}`)).toMatchObject({
      code: 'ERR_FFMPEG_FAILED',
      message: expect.stringMatching(NO_PROTOCOL),
    });
  },
);

test.concurrent('an FFmpeg that lacks the protocol is not tried again', async () => {
  const [ffmpeg, onRetry] = [join(folder(), 'ffmpeg'), jest.fn()];
  const script = `#!/bin/sh
    for word; do
      shift
      case $word in srt://*) word=absent$word ;; esac
      set -- "$@" "$word"
    done
    exec ffmpeg "$@"`;
  writeFileSync(ffmpeg, script, { mode: 0o755 });
  const options = { ffmpeg, retry: { times: 2, delay: 1 }, onRetry };
  const error = await recordFor(60_000, `srt://127.0.0.1:${await freePort()}`, options);
  expect([error.message, onRetry.mock.calls]).toEqual([expect.stringMatching(NO_PROTOCOL), []]);
});

test.concurrent.each([
  ['rtmp://ann:hunter%402@HOST/live/s3cret', {}, /Connection refused/],
  ['rtmps://HOST/live/s3cret', {}, /Connection refused/],
  ['rtsp://ann:hunter2@HOST/s3cret', {}, /Connection refused/],
  ['srt://HOST?passphrase=s3cret-s3cret&connect_timeout=200', {}, SRT_FAILURE],
  ['rtmp://HOST/live/s3cret', { ffmpeg: '/no/ffmpeg' }, /was not found/],
])('%s gives the reason and no secret', async (url, options, reason) => {
  const error = await recordFor(200, url.replace('HOST', `127.0.0.1:${await freePort()}`), options);
  expect(error.message).toMatch(reason);
  expect(inspect(error)).not.toMatch(/s3cret|hunter/);
});

test('parts of a URL that a server quotes are hidden, and other words are not', () => {
  const { redact } = checkTarget('rtmp://ann:p%40ss.word@127.0.0.1/1/key+(9)?sign=abcdef');
  expect(redact('cannot reach 127.0.0.1: bad key+(9) for ann, p@ss.word, abcdef')).toBe(
    'cannot reach 127.0.0.1: bad *** for ***, ***, ***',
  );
});
