// `record --on-motion`: a file for each event, which begins before it.
import type { Region } from '../draw/region';
import { pictureOptionsOf } from '../image/options';
import { detectMotion, keepHistory, startRecording } from '../on-demand';
import type { RecordOptions, SegmentOptions } from '../record/options';
import { OutputFile } from '../record/output-file';
import type { RecordingHandle } from '../record/record';
import { identify, Retention, segmentPath } from '../record/retention';
import type { Target } from '../record/target';
import type { VideoSource } from '../source/source-of';
import { hasCode, toError } from '../util/errors';
import { rangeError } from '../util/validate';
import { Watchdog } from '../util/watchdog';
import type { History } from '../video/history';
import { checkVideoCodec, FOURCCS } from '../video/options';

export interface MotionFlags {
  preRoll?: number;
  hold?: number;
  zone?: Region[];
  sensitivity?: number;
}

export interface ClipSetup {
  /** What motion is looked for in, and what is recorded. */
  readonly watched: VideoSource;
  readonly shown: VideoSource;
  readonly target: Target;
  /** `duration` is how long to watch for. */
  readonly options: RecordOptions & { signal: AbortSignal };
  readonly limits: Omit<SegmentOptions, 'duration'>;
  readonly note: (line: string) => void;
}

const DEFAULT_PRE_ROLL = 5000;
/** Motion that never ends is cut into files of this length. */
const LONGEST_CLIP = 600_000;

function openHistory({ shown, target, options }: ClipSetup, duration: number): History {
  const { codec, encoder, bitrate, keyframeInterval, audio, ffmpeg, timeout, reconnect } = options;
  const chosen =
    codec === undefined || codec === 'copy' ? undefined : checkVideoCodec(codec, 'codec');
  const { container } = target;
  if (chosen && !container.copies.includes(FOURCCS[chosen]))
    throw rangeError('codec', `one that ${container.name} takes`, chosen);
  const usual = container.codec === 'vp9' && encoder === undefined ? 'vp9' : undefined;
  const encoding = { codec: chosen ?? usual, encoder, bitrate, keyframeInterval, ffmpeg };
  const reading = { timeout, reconnect, buffers: options.buffers };
  return keepHistory(shown, {
    duration,
    audio,
    ...encoding,
    ...reading,
    ...pictureOptionsOf(options),
  });
}

/** Resolves at the signal, after the duration or at the source's end, once the last clip is finished. */
export async function recordOnMotion(setup: ClipSetup, flags: MotionFlags): Promise<void> {
  const { target, options, note } = setup;
  const { ffmpeg, timeout, reconnect, audioCodec, onSegment, duration = Infinity } = options;
  const { zone: zones, sensitivity, hold, preRoll = DEFAULT_PRE_ROLL } = flags;
  await OutputFile.check(segmentPath(target.location, new Date()), true);
  const stop = new AbortController();
  const { signal } = stop;
  let failure: Error | undefined;
  const fail = (error: unknown): void => {
    failure ??= toError(error);
    stop.abort();
  };
  const events = detectMotion(setup.watched, {
    zones,
    sensitivity,
    hold,
    ffmpeg,
    timeout,
    reconnect,
    signal,
  });
  const segment = { duration: options.segment?.duration ?? LONGEST_CLIP };
  const retention = new Retention(target.location, { ...segment, ...setup.limits }, fail);
  const clipOptions: RecordOptions = {
    ffmpeg,
    audioCodec,
    segment,
    onSegment(clip) {
      retention.add(clip.path, identify(clip.path), Promise.resolve(true));
      return onSegment?.(clip);
    },
  };
  const history = openHistory(setup, Math.max(preRoll, 1));
  history.finished.catch(fail);
  const deadline = new Watchdog(() => stop.abort());
  deadline.start(duration);
  options.signal.addEventListener('abort', () => stop.abort());
  if (options.signal.aborted) stop.abort();
  let clip: RecordingHandle | undefined;
  try {
    await retention.start();
    note('Watching for motion. Ctrl-C stops.');
    for await (const { type } of events) {
      await clip?.stop();
      clip =
        type === 'start' ? await startRecording(history, target.location, clipOptions) : undefined;
      clip?.finished.catch(fail);
      if (clip) note('Motion: recording');
    }
  } catch (error) {
    if (!hasCode(error, 'ABORT_ERR')) fail(error);
  }
  deadline.stop();
  await clip?.stop().catch(fail);
  await history.close();
  await retention.close();
  if (failure) throw failure;
}
