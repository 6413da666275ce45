// An FFmpeg without x264. Builds differ in their other H.264 encoders, so a script refuses x264 as
// such a build does, and has it play one of the others.
const { readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, record } = require('videobuf');
const { take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { colourError, decode, probe, run } = require('../../support/media');
const { startRecording } = require('../../support/recording');
const { counting } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const folder = scratchFolders();

/** Of the encoders that it lists, only `working` encodes. */
function withoutX264(working) {
  const directory = folder();
  const [ffmpeg, log] = [join(directory, 'ffmpeg'), join(directory, 'log')];
  const script = `#!/bin/sh
    case " $* " in
      *' -encoders '*) printf ' V..... %s H.264\\n' h264_nvenc h264_v4l2m2m libopenh264; exit ;;
    esac
    for word; do
      shift
      [ "$before" = -c:v ] && echo "$word" >>${log}
      before=$word
      case $word in
        libx264) echo "Unknown encoder 'libx264'" >&2; exit 1 ;;
        ${working}) word=libx264 ;;
        h264_* | libopenh264) exit 1 ;;
      esac
      set -- "$@" "$word"
    done
    exec ffmpeg "$@"`;
  writeFileSync(ffmpeg, script, { mode: 0o755 });
  writeFileSync(log, '');
  const tried = () => readFileSync(log, 'utf8').split('\n').slice(0, -1);
  return { directory, ffmpeg, tried, path: (name) => join(directory, name) };
}

async function recordFive(path, options) {
  const { camera, play, done } = await startRecording(path, options);
  await play(5);
  await camera.close();
  return done;
}

test.concurrent('another encoder gets every frame, and is remembered', async () => {
  const { ffmpeg, tried, path } = withoutX264('libopenh264');
  const { camera, play, done } = await startRecording(path('a.mp4'), { ffmpeg });
  await play(8);
  await waitFor('the second start', () => tried().length === 3);
  await play(12);
  await camera.close();
  expect(await done).toMatchObject({ frames: 20, dropped: 0 });
  const { frames, complaints } = await decode(path('a.mp4'));
  expect([frames.length >= 20, complaints, colourError(frames[0]) < 12]).toEqual([true, '', true]);
  expect(await recordFive(path('b.mkv'), { ffmpeg, codec: 'h264' })).toMatchObject({
    frames: 5,
  });
  expect(tried()).toEqual(['libx264', 'libopenh264', 'libopenh264', 'libopenh264']);
});

test.concurrent('one that is listed but does not work is passed over', async () => {
  const { ffmpeg, tried, path } = withoutX264('h264_v4l2m2m');
  expect(await recordFive(path('a.mp4'), { ffmpeg })).toMatchObject({ frames: 5 });
  const { codec_name, times } = await probe(path('a.mp4'));
  expect([codec_name, times.length >= 5]).toEqual(['h264', true]);
  expect(tried()).toEqual(['libx264', 'libopenh264', 'h264_v4l2m2m', 'h264_v4l2m2m']);
});

test.concurrent.each([
  ['none', undefined, 'no H.264 encoder that works'],
  ['libopenh264', 'libx264', "Unknown encoder 'libx264'"],
])('with %s working and codec %s, it fails and leaves no file', async (working, codec, words) => {
  const { directory, ffmpeg, path } = withoutX264(working);
  expect(await recordFive(path('a.mp4'), { ffmpeg, codec })).toMatchObject({
    code: 'ERR_FFMPEG_FAILED',
    message: expect.stringContaining(words),
  });
  expect(readdirSync(directory).sort()).toEqual(['ffmpeg', 'log']);
});

/** x264 plays an encoder that makes IDR frames only when they are forced, and only with `option`. */
function needingOption(encoder, option) {
  const directory = folder();
  const ffmpeg = join(directory, 'ffmpeg');
  const script = `#!/bin/sh
    case " $* " in *' ${option} 1 '*) given=yes ;; esac
    for word; do
      shift
      case $word in
        expr:*) [ "$given" ] || word=0 ;;
        ${option}) word=-forced-idr ;;
        -forced?idr) echo "Unrecognized option '$word'." >&2; exit 1 ;;
        ${encoder}) set -- "$@" libx264 -x264-params; word=keyint=infinite:scenecut=0 ;;
      esac
      set -- "$@" "$word"
    done
    exec ffmpeg "$@"`;
  writeFileSync(ffmpeg, script, { mode: 0o755 });
  return { ffmpeg, path: join(directory, 'clip.mkv') };
}

/** Whether a frame of H.264 has a slice of an IDR picture: a NAL unit of type 5. */
const isIdr = (data) => [0x25, 0x45, 0x65].some((head) => data.includes(Buffer.of(0, 0, 1, head)));

test.each(['h264_amf', 'h264_v4l2m2m', 'h264_mf'])(
  '%s keeps to the key frame interval even if it ignores requests',
  async (encoder) => {
    const { ffmpeg } = watchedFfmpeg(
      folder(),
      `for word; do shift; case $word in
        expr:*) word=expr:0 ;; -forced_idr) word=-threads ;;
        ${encoder}) set -- "$@" libx264 -x264-params; word=scenecut=0 ;;
      esac; set -- "$@" "$word"; done`,
    );
    const video = encodeVideo(counting(7), { ffmpeg, encoder, keyframeInterval: 120 });
    const frames = await take(video, 7);
    expect(frames.map(({ data }) => Number(isIdr(data))).join('')).toBe('1001001');
  },
);

// The options are spelt as `ffmpeg -h encoder=...` prints them.
describe.each([
  ['h264_nvenc', '-forced-idr'],
  ['h264_qsv', '-forced_idr'],
  ['h264_amf', '-forced_idr'],
])('%s gets %s', (encoder, option) => {
  test.concurrent('so that the key frames of encodeVideo are IDR frames', async () => {
    const { ffmpeg } = needingOption(encoder, option);
    const options = { ffmpeg, encoder, keyframeInterval: 120 };
    const frames = await take(encodeVideo(counting(7), options), 7);
    expect(frames.map(({ data }) => Number(isIdr(data))).join('')).toBe('1001001');
  });

  test.concurrent('so that the key frames of a recording are IDR frames', async () => {
    const { ffmpeg, path } = needingOption(encoder, option);
    await record(counting(110), path, { ffmpeg, encoder });
    const onlyIdr = '-c copy -bsf:v filter_units=pass_types=5 -f framecrc -'.split(' ');
    const { stdout } = await run('ffmpeg', ['-i', path, ...onlyIdr]);
    const times = String(stdout).matchAll(/^0, *-?\d+, *(\d+),/gm);
    expect(Array.from(times, ([, time]) => Number(time))).toEqual([0, 2000, 4000]);
  });
});
