// The lab's webcam, judged by the kernel, v4l2-ctl and FFmpeg, with none of the library involved.
const { execFile, execFileSync } = require('node:child_process');
const { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { basename, join } = require('node:path');
const { promisify } = require('node:util');
const { waitFor } = require('../support/wait-for');
const { BARS, EXTENSION, frameIndex, Webcam, yuyvFrame } = require('../support/webcam');

const run = promisify(execFile);
const YUYV = '--set-fmt-video=pixelformat=YUYV,width=160,height=120';
const MJPG = '--set-fmt-video=pixelformat=MJPG,width=320,height=240';
const END_OF_IMAGE = Buffer.of(0xff, 0xd9);

let webcam;
let nodes;
let folder;

async function v4l2ctl(...args) {
  const { stdout, stderr } = await run('v4l2-ctl', ['-d', nodes.video, ...args]);
  return stdout + stderr;
}

/** Streams until the camera has sent `count` frames that v4l2-ctl accepts. It drops flagged ones. */
async function capture(format, count) {
  const file = join(folder, 'frames');
  const saving = ['--stream-mmap=16', `--stream-count=${count}`, `--stream-to=${file}`];
  const log = await v4l2ctl(format, ...saving, '--verbose');
  const buffers = Array.from(
    log.matchAll(/dqbuf: .*seq: +(\d+) bytesused: (\d+) ts: ([\d.]+).*/g),
    ([line, sequence, bytes, time]) => ({
      sequence: Number(sequence),
      bytes: Number(bytes),
      time: Number(time),
      error: line.includes('error'),
    }),
  );
  const saved = readFileSync(file);
  let end = 0;
  const frames = buffers
    .filter(({ error }) => !error)
    .map(({ bytes }) => saved.subarray(end, (end += bytes)));
  return { buffers, frames };
}

async function replug(options) {
  await webcam.unplug();
  nodes = await webcam.plug(options);
}

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'webcam-'));
  webcam = await Webcam.start({ name: 'Rig Camera', serial: 'SN-1' });
  nodes = await webcam.plug();
});
afterEach(() => webcam.script({}));
afterAll(async () => {
  await webcam?.stop();
  rmSync(folder, { recursive: true });
});

test('uvcvideo binds to it and lists its modes, while this thread is blocked', () => {
  const text = String(execFileSync('v4l2-ctl', ['-d', nodes.video, '-D', '--list-formats-ext']));
  expect(text).toMatch(/Driver name +: uvcvideo\s+Card type +: Rig Camera\n/);
  expect(text).toMatch(/Serial +: SN-1\n/);
  expect(text.match(/'\w{4}'|(?<=Discrete )\d+x\d+/g).join(' ')).toBe(
    "'MJPG' 640x480 320x240 1280x720 'YUYV' 320x240 160x120 640x480",
  );
});

test('raw frames arrive whole and in order, and it sends exactly as many as asked', async () => {
  await webcam.script({ frames: 4 });
  const { frames } = await capture('--set-fmt-video=pixelformat=YUYV,width=320,height=240', 4);
  expect(frames.map(frameIndex)).toEqual([0, 1, 2, 3]);
  expect(frames[3][100_000]).toBe((100_000 + 3) % 251);
  expect(frames[3].equals(yuyvFrame(3, { width: 320, height: 240 }))).toBe(true);
  expect(await webcam.sent()).toHaveLength(4);
  expect(await webcam.state()).toMatchObject({ streaming: false, mode: { fourcc: 'YUYV' } });
});

test('JPEG faults arrive unflagged, and FFmpeg decodes all but the cut-off one', async () => {
  await webcam.script({
    noHuffmanTables: { at: [1] },
    padding: { at: [2] },
    secondEndMarker: { at: [3] },
    thumbnail: { at: [4] },
    cutOff: { every: 6 },
  });
  const { frames } = await capture(MJPG, 6);
  expect(frames.map(frameIndex)).toEqual([0, 1, 2, 3, 4, 5]);
  const [whole, bare, padded, doubled, withThumbnail, cut] = frames;
  const tables = Buffer.of(0xff, 0xc4);
  expect([whole.includes(tables), bare.includes(tables)]).toEqual([true, false]);
  expect(padded.subarray(whole.length)).toEqual(Buffer.alloc(1000));
  expect(doubled.subarray(-4).toString('hex')).toBe('ffd9ffd9');
  expect(withThumbnail.indexOf(END_OF_IMAGE)).toBeLessThan(withThumbnail.length - 2);
  expect(cut.includes(END_OF_IMAGE)).toBe(false);
  expect(await webcam.frame(5)).toEqual(cut);

  // The frame without tables goes first, so that the decoder has only the standard ones to use.
  [bare, whole, padded, doubled, withThumbnail].forEach((frame, position) =>
    writeFileSync(join(folder, `${position}.jpg`), frame),
  );
  const args = ['-v', 'error', '-i', join(folder, '%d.jpg'), '-pix_fmt', 'rgb24', '-f', 'rawvideo'];
  const { stdout: rgb } = await run('ffmpeg', [...args, '-'], { encoding: null, maxBuffer: 1e7 });
  expect(rgb).toHaveLength(5 * 320 * 240 * 3);
  const errors = [0, 1, 2, 3, 4].flatMap((picture) =>
    BARS.flatMap((colour, bar) => {
      const pixel = ((picture * 240 + 200) * 320 + bar * 40 + 20) * 3;
      return colour.map((level, channel) => Math.abs(rgb[pixel + channel] - level));
    }),
  );
  expect(Math.max(...errors)).toBeLessThanOrEqual(4);
});

test('the driver flags error bits and short frames, and counts empty ones as lost', async () => {
  const script = {
    errorBit: { first: 1 },
    short: { at: [2] },
    empty: { at: [4] },
    skip: { at: [7] },
  };
  await webcam.script(script);
  const { buffers, frames } = await capture(YUYV, 5);
  expect(buffers.filter(({ error }) => error)).toMatchObject([
    { sequence: 0, bytes: 38_400 },
    { sequence: 2, bytes: 19_200 },
  ]);
  expect(frames.map(frameIndex)).toEqual([1, 3, 5, 6, 8]);
  expect(buffers.map(({ sequence }) => sequence)).toEqual([0, 1, 2, 3, 5, 6, 7]);
});

test('it stalls, and resumes at a lower rate than its mode', async () => {
  await webcam.script({ stall: true });
  const capturing = capture(YUYV, 5);
  await waitFor('the stream to start', async () => (await webcam.state()).streaming);
  expect(await webcam.sent()).toEqual([]);
  await webcam.script({ fps: 5 });
  const { buffers } = await capturing;
  expect(buffers[4].time - buffers[0].time).toBeGreaterThan(0.5);
});

test('the metadata node delivers while the video node streams', async () => {
  const video = run('v4l2-ctl', ['-d', nodes.video, YUYV, '--stream-mmap']);
  const metadata = ['-d', nodes.metadata, '--stream-mmap', '--stream-count=2', '--verbose'];
  const { stdout, stderr } = await run('v4l2-ctl', metadata).finally(() => video.child.kill());
  await expect(video).rejects.toMatchObject({ signal: 'SIGTERM' });
  expect(stdout + stderr).toMatch(/bytesused: [1-9]/);
});

test('a slow probe holds up S_FMT', async () => {
  await webcam.script({ probeDelay: 1500 });
  const start = performance.now();
  await v4l2ctl(MJPG);
  expect(performance.now() - start).toBeGreaterThan(1500);
  expect(await webcam.state()).toMatchObject({ slowProbes: 1 });
});

test('STREAMON fails with ENOSPC for a format that the bus has no room for', async () => {
  await webcam.script({ noBandwidth: ['YUYV'] });
  expect(await v4l2ctl(YUYV, '--stream-mmap')).toMatch(/STREAMON.*No space left on device/);
  expect((await capture(MJPG, 1)).frames.map(frameIndex)).toEqual([0]);
});

test('controls reach the device, which refuses a manual value under auto and forgets', async () => {
  await expect(v4l2ctl('-c', 'exposure_time_absolute=99')).rejects.toThrow('Permission denied');
  await v4l2ctl('-c', 'auto_exposure=1,brightness=-7');
  await v4l2ctl('-c', 'exposure_time_absolute=99');
  const set = { auto_exposure: 1, exposure_time_absolute: 99, brightness: -7 };
  expect((await webcam.state()).controls).toMatchObject(set);
  await replug();
  expect(await v4l2ctl('-C', 'brightness,auto_exposure')).toMatch(
    /brightness: 0\s+auto_exposure: 3/,
  );
});

test('its extension unit can be written and read', async () => {
  // v4l2-ctl has no such command, and Perl is on every Debian. The number is UVCIOC_CTRL_QUERY.
  const program = `
    open my $camera, '+<', shift or die $!;
    my ($unit, $selector, $written, $read) = (@ARGV, pack('V', 123456), "\\0" x 4);
    ioctl $camera, 0xc0107521, pack('CCCxSxxP', $unit, $selector, 0x01, 4, $written) or die $!;
    ioctl $camera, 0xc0107521, pack('CCCxSxxP', $unit, $selector, 0x81, 4, $read) or die $!;
    print unpack 'V', $read`;
  const address = [nodes.video, EXTENSION.unit, EXTENSION.selectors.register];
  expect((await run('perl', ['-e', program, ...address])).stdout).toBe('123456');
  expect((await webcam.state()).controls.register).toBe(123456);
});

test('one control can stall while the others work', async () => {
  await webcam.script({ stallingControl: 'contrast' });
  await replug();
  const listed = await v4l2ctl('--list-ctrls');
  expect(listed).toMatch(/brightness .* value=0/);
  expect(listed).not.toMatch(/contrast .* value=32/);
});

test('unplugging ends a running stream, and it comes back on another port', async () => {
  const streaming = v4l2ctl(YUYV, '--stream-mmap').catch((error) => error.stderr);
  await waitFor('frames', async () => (await webcam.sent()).length > 2);
  await webcam.unplug();
  expect(existsSync(nodes.video)).toBe(false);
  // The driver stops the queue before the node goes, so the error may be EINVAL as well as ENODEV.
  expect(await streaming).toMatch(/BUF: failed/);
  nodes = await webcam.plug({ port: 5 });
  expect(await v4l2ctl('--info')).toMatch(/Bus info +: usb-vhci_hcd.0-6\n/);
});

test('a second camera, with no serial number, works beside it', async () => {
  const second = await Webcam.start({ name: 'Second' });
  try {
    const { video } = await second.plug();
    const usb = (node) => `/sys/class/video4linux/${basename(node)}/device/..`;
    expect(readFileSync(`${usb(video)}/product`, 'utf8')).toBe('Second\n');
    expect([nodes.video, video].map((node) => existsSync(`${usb(node)}/serial`))).toEqual([
      true,
      false,
    ]);
    const other = run('v4l2-ctl', ['-d', video, '--stream-mmap', '--stream-count=3']);
    const [{ frames }] = await Promise.all([capture(YUYV, 3), other]);
    expect(frames.map(frameIndex)).toEqual([0, 1, 2]);
    expect((await second.sent()).length).toBeGreaterThanOrEqual(3);
  } finally {
    await second.stop();
  }
  await expect(second.plug()).rejects.toThrow('has been stopped');
});

test('a mistake in a script is refused by name', async () => {
  await expect(webcam.script({ cutoff: 'always' })).rejects.toThrow("did you mean 'cutOff'");
  await expect(webcam.script({ skip: { every: 0 } })).rejects.toThrow('script.skip.every');
});
