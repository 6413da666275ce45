import type { Command } from 'commander';
import type { Camera } from '../../camera/camera';
import { MAX_SKIPPED } from '../../camera/converting-reader';
import { describeFormat } from '../../format/format';
import { isInterFrame, isJpeg } from '../../format/fourcc';
import { withoutPadding } from '../../format/picture';
import type { Frame } from '../../frame/frame';
import type { PictureOptions } from '../../image/options';
import { abortError, hasCode } from '../../util/errors';
import { Watchdog } from '../../util/watchdog';
import {
  type CameraFlags,
  DEVICE_HELP,
  reconnectOf,
  useCamera,
  withCameraOptions,
  withExamples,
  withRunOptions,
  withWaitOption,
} from '../camera-options';
import {
  type DrawingFlags,
  drawnSources,
  geometryLeft,
  withDrawingOptions,
} from '../drawing-options';
import type { Context } from '../exit';
import { rawFrame, sizeAfter, withPictureOptions } from '../picture-options';
import { plural, refuseTerminal, say } from '../terminal';
import { wholeNumber } from '../values';

interface StreamFlags extends CameraFlags, DrawingFlags {
  count?: number;
  duration?: number;
  timeout?: number;
  reconnect?: boolean;
  quiet?: boolean;
}

/** What a reader expects of a pipe: whole JPEGs, and rows with no padding between them. */
async function bytesOf(frame: Frame, picture?: PictureOptions): Promise<[string, Buffer]> {
  if (isJpeg(frame.fourcc)) return [frame.fourcc, await frame.encode('jpeg', picture)];
  const raw = picture ? await rawFrame(frame, picture) : frame;
  return [raw.fourcc, withoutPadding(raw)];
}

/** Resolves with whether the output took it. The program's own listener reports a failure. */
function write(bytes: Buffer, signal: AbortSignal): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    signal.addEventListener('abort', abort);
    process.stdout.write(bytes, (error) => {
      signal.removeEventListener('abort', abort);
      resolve(!error);
    });
  });
}

async function stream(camera: Camera, flags: StreamFlags, interrupt: AbortSignal): Promise<void> {
  const { count = Infinity, duration = Infinity, timeout, quiet } = flags;
  const stop = new AbortController();
  const { signal } = stop;
  if (interrupt.aborted) throw abortError(interrupt);
  interrupt.addEventListener('abort', () => stop.abort());
  const deadline = new Watchdog(() => stop.abort());
  const picture = geometryLeft(flags);
  const reading = { signal, timeout, reconnect: reconnectOf(flags) };
  const { shown } = await drawnSources(camera, flags, reading);
  const convert = picture && isInterFrame(camera.format.fourcc) ? 'i420' : undefined;
  const frames = 'frames' in shown ? shown.frames({ ...reading, convert }) : shown;
  let mode: string | undefined;
  let start: number | undefined;
  let [written, skipped, skippedInRow] = [0, 0, 0];
  try {
    for await (const frame of frames) {
      // Frame timestamps decide when to stop. The timer covers a camera that is unplugged at that
      // time.
      if (start === undefined) deadline.start(duration + 1000);
      start ??= frame.timestamp;
      if (frame.timestamp - start >= duration * 1000) break;
      const result = await bytesOf(frame, picture).catch((error: unknown) => {
        if (!hasCode(error, 'ERR_INVALID_JPEG') || ++skippedInRow > MAX_SKIPPED) throw error;
        skipped++;
      });
      if (!result) continue;
      skippedInRow = 0;
      const [fourcc, bytes] = result;
      const { width, height } = sizeAfter(frame, picture);
      const present = describeFormat({ fourcc, width, height, fps: camera.format.fps });
      if (present !== mode && !quiet) say(`Streaming ${present}`);
      mode = present;
      if (!(await write(bytes, interrupt))) return;
      if (++written === count) break;
    }
  } catch (error) {
    if (!hasCode(error, 'ABORT_ERR')) throw error;
  } finally {
    deadline.stop();
  }
  if (!quiet) say(`Wrote ${plural(written, 'frame')}, ${camera.stats.dropped + skipped} dropped`);
}

export function addStream(program: Command, context: Context): void {
  const command = program
    .command('stream')
    .description('write frames to standard output, in the format that the camera gives')
    .argument('[device]', DEVICE_HELP);
  withDrawingOptions(withPictureOptions(withWaitOption(withRunOptions(withCameraOptions(command)))))
    .option('-n, --count <frames>', 'stop after this many', wholeNumber(1, Number.MAX_SAFE_INTEGER))
    .option('--quiet', 'print nothing but errors')
    .action(async (device: string | undefined, flags: StreamFlags) => {
      refuseTerminal('video');
      const { signal } = context;
      await useCamera(device, { ...flags, signal }, (camera) => stream(camera, flags, signal));
      // A write to a reader that has stopped reading would keep the process for ever.
      if (signal.aborted && process.stdout.writableLength > 0) process.exit();
    });
  withExamples(
    command,
    'stream --format mjpeg | ffplay -f mjpeg -',
    'stream video2 --format yuyv --size 640x480 --exact --count 100 > frames.yuyv',
  );
}
