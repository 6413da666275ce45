import { type Command, Option } from 'commander';
import type { Camera } from '../../camera/camera';
import { checkProgram } from '../../ffmpeg/program';
import { isInterFrame, isJpeg } from '../../format/fourcc';
import { record } from '../../on-demand';
import type { Recording, RecordOptions, Segment } from '../../record/options';
import { OutputFile } from '../../record/output-file';
import { checkTarget } from '../../record/target';
import { codedError, hasCode } from '../../util/errors';
import {
  type CameraFlags,
  DEVICE_HELP,
  reconnectOf,
  splitTarget,
  useCamera,
  withCameraOptions,
  withExamples,
  withRunOptions,
  withWaitOption,
} from '../camera-options';
import {
  collectRegion,
  type DrawingFlags,
  drawnSources,
  geometryLeft,
  withDrawingOptions,
} from '../drawing-options';
import { type Context, isDeletedFile } from '../exit';
import { among, forRecording } from '../format-defaults';
import type { MotionFlags } from '../motion-clips';
import { pictureOptions, withPictureOptions } from '../picture-options';
import { describeRecording, progressLine } from '../progress';
import { plural, say } from '../terminal';
import {
  parseBitrate,
  parseBytes,
  parseDuration,
  parseDurationOrZero,
  parseFraction,
  parseRate,
  wholeNumber,
  AUDIO_HELP,
} from '../values';

interface RecordFlags
  extends
    CameraFlags,
    DrawingFlags,
    MotionFlags,
    Omit<RecordOptions, 'segment' | 'fps' | keyof DrawingFlags> {
  quiet?: boolean;
  segment?: number;
  keep?: number;
  keepSize?: number;
  keepAge?: number;
  playFps?: number;
  onMotion?: boolean;
}

/** More than usual, so that a busy machine loses fewer frames. */
const BUFFERS = 8;

/** Options that mean nothing without another, and what they need. */
const NEEDS: readonly (readonly [flags: (keyof RecordFlags)[], anyOf: (keyof RecordFlags)[]])[] = [
  [
    ['keep', 'keepSize', 'keepAge'],
    ['segment', 'onMotion'],
  ],
  [['preRoll', 'hold', 'zone', 'sensitivity'], ['onMotion']],
  [['playFps'], ['every']],
];

const typed = (name: string): string => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;

function checkTogether(flags: RecordFlags, isFile: boolean): void {
  const isGiven = (name: keyof RecordFlags): boolean => flags[name] !== undefined;
  for (const [names, needed] of NEEDS) {
    const given = names.find(isGiven);
    if (given && !needed.some(isGiven))
      throw codedError('ERR_USAGE', `${typed(given)} needs ${needed.map(typed).join(' or ')}`);
  }
  if (flags.onMotion && (!isFile || flags.every || flags.retry))
    throw codedError(
      'ERR_USAGE',
      '--on-motion needs a file, and takes neither --every nor --retry',
    );
}

async function run(words: string[], flags: RecordFlags, context: Context): Promise<void> {
  // In `record --audio clip.mp4`, the option has taken the target for its device.
  if (typeof flags.audio === 'string' && /\.(mp4|mkv|webm)$|:\/\//i.test(flags.audio))
    return run([...words, flags.audio], { ...flags, audio: true }, context);
  const { signal } = context;
  const { device, target } = splitTarget(words, 'the file or URL to record to, such as clip.mp4');
  const checked = checkTarget(target);
  const { isFile, label, container } = checked;
  checkTogether(flags, isFile);
  const { duration, overwrite, codec, bitrate, ffmpeg, timeout, quiet, every, onMotion } = flags;
  const { audio, audioCodec, encoder, keyframeInterval, retry, keep, keepSize, keepAge } = flags;
  const reading = { timeout, reconnect: reconnectOf(flags), buffers: BUFFERS, ffmpeg };
  // --keep alone has always left the files of earlier runs alone.
  const existing = (keepSize ?? keepAge ?? onMotion) !== undefined;
  const limits = { keep, maxBytes: keepSize, maxAge: keepAge, existing };
  const segment = flags.segment === undefined ? undefined : { duration: flags.segment, ...limits };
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
  // Other formats give pixels without a decoder.
  const formats = pictureOptions(flags)
    ? among('auto')
    : forRecording(container, codec, () => (jpegCodec ??= container.codec));
  const capture = async (camera: Camera): Promise<unknown> => {
    const { masked, shown } = await drawnSources(camera, flags, reading);
    const options = {
      ...reading,
      ...geometryLeft(flags),
      duration,
      overwrite,
      signal,
      codec: isJpeg(camera.format.fourcc) && encoder === undefined ? jpegCodec : codec,
      bitrate,
      encoder,
      keyframeInterval,
      audio,
      audioCodec,
      segment,
      onSegment: ({ path, frames }: Segment) => note(`Saved ${path}: ${plural(frames, 'frame')}`),
    };
    if (onMotion) {
      if (codec === 'copy' && !(shown === camera && isInterFrame(camera.format.fourcc)))
        throw codedError(
          'ERR_USAGE',
          '--on-motion copies only compressed video that is not drawn on; leave --codec out',
        );
      const setup = { watched: masked, shown, target: checked, options, limits, note };
      return (await import('../motion-clips.js')).recordOnMotion(setup, flags);
    }
    return record(shown, target, {
      ...options,
      every,
      fps: flags.playFps,
      onProgress,
      retry,
      onRetry: ({ error, delay }) => note(`${error.message}; trying again in ${delay / 1000} s`),
    });
  };
  // The camera may be hours in coming, and nobody there to see a mistake by then.
  if (flags.wait) {
    if (isFile)
      await OutputFile.check(checked.location, overwrite ?? (segment ?? onMotion) !== undefined);
    await checkProgram('recording', ffmpeg ?? 'ffmpeg');
  }
  try {
    await useCamera(device, { ...flags, signal }, capture, formats);
  } catch (error) {
    if (isDeletedFile(error) && !segment) latest = undefined;
    // Ctrl-C is how a recording without a duration is meant to end.
    if (!hasCode(error, 'ABORT_ERR') || !latest) throw error;
  } finally {
    progress?.clear();
    const what = segment ? 'In all' : `${isFile ? 'Saved' : 'Sent to'} ${label}`;
    if (latest) note(`${what}: ${describeRecording(latest)}`);
  }
}

export function addRecord(program: Command, context: Context): void {
  const command = program
    .command('record')
    .description('record to a file or a media server, through FFmpeg')
    .usage('[options] [device] <target>')
    .argument('[device]', DEVICE_HELP)
    .argument('[target]', 'an .mp4, .mkv or .webm file, or an rtmp, rtsp or srt URL');
  withDrawingOptions(withPictureOptions(withWaitOption(withRunOptions(withCameraOptions(command)))))
    .option('--codec <name>', "copy, h264, hevc, vp8, vp9, or one of FFmpeg's encoders")
    .option('-b, --bitrate <rate>', '800k, 2.5M (default: a constant quality)', parseBitrate)
    .option('--encoder <name>', "auto, a V4L2 encoder such as video11, or one of FFmpeg's")
    .option('-a, --audio [device]', AUDIO_HELP)
    .addOption(
      new Option('--audio-codec <name>', 'default: opus in .webm, and aac elsewhere').choices([
        'aac',
        'opus',
      ]),
    )
    .option('--keyframe-interval <time>', 'between key frames (default: 2s)', parseDuration)
    .option('--segment <time>', 'begin a new file this often: 10m', parseDuration)
    .option('--keep <count>', 'delete the oldest segments beyond this many', wholeNumber(1, 1e9))
    .option(
      '--keep-size <size>',
      'or beyond this size in all, with those of earlier runs: 20G',
      parseBytes,
    )
    .option('--keep-age <time>', 'or beyond this age, likewise: 7d', parseDuration)
    .option('--every <time>', 'a time-lapse of one frame this often: 10s', parseDuration)
    .option('--play-fps <rate>', 'the rate at which that plays (default: 30)', parseRate)
    .option('--on-motion', 'write a file for each time that something moves')
    .option('--pre-roll <time>', 'which begins this long before (default: 5s)', parseDurationOrZero)
    .option('--hold <time>', 'and ends this long after (default: 3s)', parseDurationOrZero)
    .option(
      '--zone <region>',
      'look for motion only here, as for --mask (repeatable)',
      collectRegion,
    )
    .option('--sensitivity <0-1>', 'to small and faint motion (default: 0.5)', parseFraction)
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
    "record door.mp4 --wait --on-motion --caption '%F %T' --keep-size 20G",
    'record garden.mp4 --every 10s --duration 8h',
    'record rtmp://localhost/live/door --bitrate 2.5M --retry',
  );
}
