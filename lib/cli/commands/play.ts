import type { Command } from 'commander';
import { resolveColorSpace } from '../../format/color-space';
import { describeFormat } from '../../format/format';
import type { Size } from '../../format/picture';
import { toChunk } from '../../frame/chunk-colors';
import { openOutput } from '../../on-demand';
import { findLoopback } from '../../testing/loopback';
import { modeOfSource } from '../../testing/frame-source';
import { payloadsOf, requirePlayable } from '../../testing/pictures/payloads';
import { checkFormat } from '../../format/fourcc';
import { inspectVideoFile } from '../../ffmpeg/video-file';
import { type DeviceFlags, withExamples } from '../camera-options';
import type { Context } from '../exit';
import { plural, say } from '../terminal';
import { parseDuration, parseRate, parseSize } from '../values';

interface PlayFlags extends DeviceFlags {
  loop?: boolean;
  size?: Size;
  fps?: number;
  format: string;
  duration?: number;
  ffmpeg?: string;
}

async function play(path: string, flags: PlayFlags, { signal }: Context): Promise<void> {
  const format = checkFormat(flags.format, 'format');
  requirePlayable(format);
  const file = inspectVideoFile(path, flags.ffmpeg);
  const { width, height } = flags.size ?? modeOfSource(file);
  const { fps = file.fps, duration = Infinity, device = await findLoopback() } = flags;
  const output = await openOutput({ device, format, width, height, fps });
  let count = 0;
  try {
    const mode = { ...output.format, fps };
    const loop = file.still || flags.loop === true;
    const until = loop && duration === Infinity ? ', until Ctrl-C' : '';
    say(`Playing ${path} on ${output.info.path}: ${describeFormat(mode)}${until}`);
    // Files are decoded to the format's default colour space, and the device may state another.
    const colorSpace = resolveColorSpace(mode.fourcc);
    for await (const data of payloadsOf(file, { ...mode, loop, signal })) {
      if (signal.aborted) break;
      await output.write(toChunk({ data, colorSpace }));
      if (++count >= (duration * fps) / 1000) break;
    }
  } finally {
    await output.close();
  }
  say(`Played ${plural(count, 'frame')}.`);
}

export function addPlay(program: Command, context: Context): void {
  const command = program
    .command('play')
    .description('show a video or picture as a camera, through v4l2loopback')
    .argument('<file>', 'anything that FFmpeg reads; a picture stays until Ctrl-C')
    .option('-d, --device <device>', '10, video10 or a path (default: the first free v4l2loopback)')
    .option('-l, --loop', 'start again at the end')
    .option(
      '-s, --size <size>',
      "1280x720, 720p; the picture is fitted into it (default: the file's)",
      parseSize,
    )
    .option(
      '-r, --fps <rate>',
      "frames are repeated or left out to fit (default: the file's)",
      parseRate,
    )
    .option('-f, --format <name>', 'yuyv, i420, nv12, mjpeg and others', 'yuyv')
    .option('-t, --duration <time>', 'stop after 10s, 1m30s, 1:30', parseDuration)
    .option('--ffmpeg <program>', 'default: ffmpeg, from PATH')
    .action((path: string, flags: PlayFlags) => play(path, flags, context));
  withExamples(command, 'play meeting.mp4 --loop', 'play badge.png --size 720p --device video10');
}
