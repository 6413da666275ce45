// MediaMTX between videobuf and its own WebRTC viewers, of which Chromium is one.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { openCamera, startRecording } = require('videobuf');
const { fetchMediaMtx } = require('../../../scripts/test/downloads');
const { launchBrowser } = require('../../support/browser');
const { closeAfterEach } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { colourError } = require('../../support/media');
const { startListening } = require('../../support/programs');
const { ffmpegFor, startPulseAudio } = require('../../support/pulse');
const { servers } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');
const { playerOn } = require('../../support/whep');

const keep = closeAfterEach();
const folder = scratchFolders();
const startServer = servers();
let browser;

beforeAll(async () => (browser = await launchBrowser()));
afterAll(() => browser?.close());

async function startMediaMtx(door) {
  const settings = {
    ...{ rtmp: false, hls: false, srt: false },
    rtspAddress: '127.0.0.1:8554',
    rtspTransports: ['tcp'],
    webrtcAddress: '127.0.0.1:8889',
    webrtcAdditionalHosts: ['127.0.0.1'],
    paths: { door },
  };
  const path = join(folder(), 'mediamtx.yml');
  writeFileSync(path, JSON.stringify(settings));
  const server = await keep(startListening(8889, await fetchMediaMtx(), [path]));
  const online = () => waitFor('the stream', () => /is available.*/.exec(server.output())?.[0]);
  return { ...server, online };
}

async function hum() {
  const home = folder();
  await keep(startPulseAudio(home));
  return { audio: 'pulse:hum.monitor', ffmpeg: ffmpegFor(home).ffmpeg };
}

async function expectToPlay(audio) {
  const player = await keep(playerOn(browser, 'http://127.0.0.1:8889'));
  await player.watch('/door/whep', { audio });
  await waitFor('pictures', async () => (await player.received(0)).framesDecoded > 2);
  expect(colourError(await player.colours(0))).toBeLessThan(10);
  if (!audio) return;
  await player.page.evaluate('viewers[0].video.muted = false');
  await waitFor('the hum', async () => (await player.received(0, 'audio')).audioLevel > 0.1);
  expect((await player.received(0, 'audio')).codec).toBe('audio/opus');
}

test.each([
  ['1 track (H264)', false],
  ['2 tracks', true],
])(
  'it pulls %s by WHEP with the token, and gives up its place as it stops',
  async (tracks, audio) => {
    const token = 'token-of-the-test';
    const options = { token, timeout: 600_000, device: { fps: 10 }, ...(audio && (await hum())) };
    const { port, status } = await startServer(options);
    const source = `whep://127.0.0.1:${port}/whep`;
    const mediamtx = await startMediaMtx(
      audio ? { source, whepBearerToken: token } : { source: `${source}?token=${token}` },
    );
    expect(await mediamtx.online()).toContain(tracks);
    await expectToPlay(audio);
    mediamtx.child.kill('SIGINT');
    await waitFor('the place', async () => (await status()).viewers === 0);
  },
);

test('it takes a recording with Opus by RTSP', async () => {
  const mediamtx = await startMediaMtx({});
  const camera = await keep(openCamera({ device: 'virtual', width: 320, height: 180, fps: 10 }));
  const options = { ...(await hum()), audioCodec: 'opus' };
  const recording = await startRecording(camera, 'rtsp://127.0.0.1:8554/door', options);
  expect(await mediamtx.online()).toContain('2 tracks (H264, Opus)');
  await expectToPlay(true);
  await recording.stop();
});
