// A real substitute for x264. The FFmpeg on the PATH must have libopenh264, as conda-forge's has. A
// script in front of it hides x264, and passes everything else on unchanged.
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, openCamera, record } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, take } = require('../support/cameras');
const { scratchFolders } = require('../support/command');
const { colourError, decode, probe, run } = require('../support/media');
const { recordFor } = require('../support/recording');
const { counting, countingDevice, numbersIn, range, SIZE } = require('../support/sources');

const folder = scratchFolders();
const keep = closeAfterEach();

beforeAll(async () => {
  const { stdout } = await run('ffmpeg', ['-encoders']);
  if (!stdout.includes('libopenh264')) throw new Error('the FFmpeg on the PATH has no libopenh264');
});

/** Like a build without x264, x265 and NVENC, it does not know the option that only they have. */
function withoutX264() {
  const directory = folder();
  const [ffmpeg, log] = [join(directory, 'ffmpeg'), join(directory, 'log')];
  const script = `#!/bin/sh
    case " $* " in
      *' -encoders '*) ffmpeg "$@" | grep -v libx264; exit ;;
      *' -forced-idr '*) echo "Unrecognized option 'forced-idr'." >&2; exit 1 ;;
    esac
    for word; do
      [ "$before" = -c:v ] && echo "$word" >>${log}
      [ "$word" = libx264 ] && echo "Unknown encoder 'libx264'" >&2 && exit 1
      before=$word
    done
    exec ffmpeg "$@"`;
  writeFileSync(ffmpeg, script, { mode: 0o755 });
  const tried = () => [...new Set(readFileSync(log, 'utf8').trim().split('\n'))];
  return { ffmpeg, tried, path: (name) => join(directory, name) };
}

const indexesOf = (keys) => keys.flatMap((key, index) => (key ? [index] : []));

/** Writes encoded frames as a bare stream, and gives which of them ffprobe takes for key frames. */
async function keysIn(frames, path) {
  writeFileSync(path, Buffer.concat(frames.map(({ data }) => data)));
  const { stdout } = await run('ffprobe', [
    '-show_entries',
    'frame=key_frame',
    '-of',
    'json',
    path,
  ]);
  return indexesOf(JSON.parse(stdout).frames.map(({ key_frame }) => key_frame));
}

test.each(['mp4', 'mkv'])(
  'an .%s has every frame, and a key frame every two seconds',
  async (type) => {
    const { ffmpeg, tried, path } = withoutX264();
    const file = path(`clip.${type}`);
    expect(await record(counting(110), file, { ffmpeg })).toMatchObject({
      frames: 110,
      dropped: 0,
    });
    expect(tried()).toEqual(['libx264', 'libopenh264']);
    const found = await probe(file);
    expect(found).toMatchObject({ codec_name: 'h264', ...SIZE });
    expect(found.times).toEqual(range(0, 110).map((number) => expect.closeTo(number * 0.04, 3)));
    expect(indexesOf(found.keys)).toEqual(expect.arrayContaining([0, 50, 100]));
    expect(await numbersIn(file)).toEqual(range(0, 110));
    // x264 signs its streams.
    expect(readFileSync(file).includes('x264')).toBe(false);
  },
);

test("a camera's recording has its colours, and their tags", async () => {
  const { ffmpeg, path } = withoutX264();
  expect(await recordFor(400, path('bars.mp4'), { ffmpeg })).toMatchObject({ frames: 10 });
  expect(await probe(path('bars.mp4'))).toMatchObject({
    color_space: 'smpte170m',
    color_range: 'tv',
  });
  const { frames, complaints } = await decode(path('bars.mp4'));
  expect([frames.length, complaints]).toEqual([10, '']);
  expect(colourError(frames[9])).toBeLessThan(12);
});

test('encodeVideo gives every frame, with key frames at the interval', async () => {
  const { ffmpeg, tried, path } = withoutX264();
  const frames = await take(encodeVideo(counting(12), { ffmpeg, keyframeInterval: 200 }), Infinity);
  expect(tried()).toEqual(['libx264', 'libopenh264']);
  expect(indexesOf(frames.map(({ keyframe }) => keyframe))).toEqual([0, 5, 10]);
  expect(await keysIn(frames, path('all.h264'))).toEqual([0, 5, 10]);
  expect(await numbersIn(path('all.h264'))).toEqual(range(0, 12));
});

test('a consumer that joins later gets a key frame that was made for it', async () => {
  const { ffmpeg, path } = withoutX264();
  const camera = await keep(openCamera({ device: new VirtualCamera(countingDevice()) }));
  const video = await keep(encodeVideo(camera, { ffmpeg, keyframeInterval: 3_600_000 }));
  const early = video[Symbol.asyncIterator]();
  for (let count = 0; count < 3; count++) await early.next();
  const late = await take(video, 3);
  expect((await keysIn(late, path('late.h264')))[0]).toBe(0);
  const numbers = await numbersIn(path('late.h264'));
  expect([numbers.length, numbers[0] >= 3]).toEqual([3, true]);
});
