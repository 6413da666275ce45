import { type Command, Option } from 'commander';
import type { Camera } from '../../camera/camera';
import { isJpeg } from '../../format/fourcc';
import { record } from '../../on-demand';
import type { Recording, RecordOptions } from '../../record/options';
import { checkTarget } from '../../record/target';
import { codedError, hasCode } from '../../util/errors';
import {
  type CameraFlags,
  DEVICE_HELP,
  splitTarget,
  useCamera,
  withCameraOptions,
  withExamples,
  withRunOptions,
} from '../camera-options';
import { type Context, isDeletedFile } from '../exit';
import { among, forRecording } from '../format-defaults';
import { type PictureFlags, pictureOptions, withPictureOptions } from '../picture-options';
import { plural, say } from '../terminal';
import { parseBitrate, parseDuration, wholeNumber } from '../values';

type RecordFlags = CameraFlags &
  PictureFlags &
  Omit<RecordOptions, 'segment'> & { quiet?: boolean; segment?: number; keep?: number };

const CLEAR_LINE = '\r\x1b[K';
/** A log gets a line this often. A terminal has one line, which is written over. */
const LOG_MS = 10_000;
/** More than usual, so that a busy machine loses fewer frames. */
const BUFFERS = 8;

function clock(milliseconds: number): string {
  const tenths = Math.round(milliseconds / 100);
  const [hours, minutes] = [Math.floor(tenths / 36_000), Math.floor(tenths / 600) % 60];
  const seconds = ((tenths % 600) / 10).toFixed(1).padStart(4, '0');
  return `${hours ? `${hours}:${String(minutes).padStart(2, '0')}` : minutes}:${seconds}`;
}

function describe({ duration, frames, dropped, bytes }: Recording): string {
  const size = bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
  const facts = [clock(duration), plural(frames, 'frame'), `${dropped} dropped`];
  return [...facts, ...(bytes > 0 ? [size] : [])].join(', ');
}

function progressLine(): { show(recording: Recording): void; clear(): void } {
  const { stderr } = process;
  let logged = -Infinity;
  return {
    show(recording) {
      const line = `Recording: ${describe(recording)}`;
      if (stderr.isTTY) {
        stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || Infinity) - 1));
      } else if (recording.duration - logged >= LOG_MS) {
        logged = recording.duration;
        say(line);
      }
    },
    clear() {
      if (stderr.isTTY) stderr.write(CLEAR_LINE);
    },
  };
}

async function run(words: string[], flags: RecordFlags, context: Context): Promise<void> {
  // In `record --audio clip.mp4`, the option has taken the target for its device.
  if (typeof flags.audio === 'string' && /\.(mp4|mkv|webm)$|:\/\//i.test(flags.audio))
    return run([...words, flags.audio], { ...flags, audio: true }, context);
  const { signal } = context;
  const { device, target } = splitTarget(words, 'the file or URL to record to, such as clip.mp4');
  const { isFile, label, container } = checkTarget(target);
  const { duration, overwrite, codec, bitrate, ffmpeg, timeout, reconnect, quiet } = flags;
  const options = { duration, overwrite, codec, bitrate, ffmpeg, timeout, reconnect, signal };
  const { audio, audioCodec, encoder, keyframeInterval, retry, keep } = flags;
  if (keep && !flags.segment) throw codedError('ERR_USAGE', '--keep needs --segment');
  const segment = flags.segment === undefined ? undefined : { duration: flags.segment, keep };
  const progress = quiet ? undefined : progressLine();
  const note = (line: string): void => {
    progress?.clear();
    if (!quiet) say(line);
  };
  let latest: Recording | undefined;
  const onProgress = (recording: Recording): void => {
    latest = recording;
    progress?.show(recording);
  };
  let jpegCodec = codec;
  const picture = pictureOptions(flags);
  // A geometry needs pixels, which H.264 and HEVC do not give.
  const formats = picture
    ? among('auto')
    : forRecording(container, codec, () => (jpegCodec ??= container.codec));
  const capture = (camera: Camera): Promise<Recording> =>
    record(camera, target, {
      ...options,
      ...picture,
      codec: isJpeg(camera.format.fourcc) && encoder === undefined ? jpegCodec : codec,
      buffers: BUFFERS,
      onProgress,
      audio,
      audioCodec,
      encoder,
      keyframeInterval,
      retry,
      segment,
      onSegment: ({ path, frames }) => note(`Saved ${path}: ${plural(frames, 'frame')}`),
      onRetry: ({ error, delay }) => note(`${error.message}; trying again in ${delay / 1000} s`),
    });
  try {
    await useCamera(device, flags, capture, formats);
  } catch (error) {
    if (isDeletedFile(error) && !segment) latest = undefined;
    // Ctrl-C is how a recording without a duration is meant to end.
    if (!hasCode(error, 'ABORT_ERR') || !latest) throw error;
  } finally {
    progress?.clear();
    const what = segment ? 'In all' : `${isFile ? 'Saved' : 'Sent to'} ${label}`;
    if (latest) note(`${what}: ${describe(latest)}`);
  }
}

export function addRecord(program: Command, context: Context): void {
  const command = program
    .command('record')
    .description('record to a file or a media server, through FFmpeg')
    .usage('[options] [device] <target>')
    .argument('[device]', DEVICE_HELP)
    .argument('[target]', 'an .mp4, .mkv or .webm file, or an rtmp, rtsp or srt URL');
  withPictureOptions(withRunOptions(withCameraOptions(command)))
    .option('--codec <name>', "copy, h264, hevc, vp8, vp9, or one of FFmpeg's encoders")
    .option('-b, --bitrate <rate>', '800k, 2.5M (default: a constant quality)', parseBitrate)
    .option('--encoder <name>', "auto, a V4L2 encoder such as video11, or one of FFmpeg's")
    .option(
      '-a, --audio [device]',
      "the camera's own microphone, or default, hw:1, pulse, pulse:SOURCE",
    )
    .addOption(
      new Option('--audio-codec <name>', 'default: opus in .webm, and aac elsewhere').choices([
        'aac',
        'opus',
      ]),
    )
    .option('--keyframe-interval <time>', 'between key frames (default: 2s)', parseDuration)
    .option('--segment <time>', 'begin a new file this often: 10m', parseDuration)
    .option('--keep <count>', 'delete the oldest segments beyond this many', wholeNumber(1, 1e9))
    .option('--retry', 'connect again when a connection fails or breaks')
    .option('--ffmpeg <path>', 'the FFmpeg to run (default: the one on PATH)')
    .option('-y, --overwrite', 'replace the file if it exists')
    .option('--quiet', 'print nothing but errors')
    .action(() => run(command.args, command.opts(), context));
  withExamples(
    command,
    'record clip.mp4 --duration 10s',
    'record video2 day.mkv --format mjpeg --size 1080p --reconnect',
    'record door.mp4 --audio --segment 10m --keep 144',
    'record rtmp://localhost/live/door --bitrate 2.5M --retry',
  );
}
