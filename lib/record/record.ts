import { checkOptions } from '../util/validate';
import { ignore } from '../util/waiting';
import { sourceOf, type VideoSource } from '../video/source';
import { type Recording, type RecordOptions, recordSchema } from './options';
import type { Recorder } from './recorder';

/** A recording that is running. Disposing of it stops it. */
export interface RecordingHandle extends AsyncDisposable {
  /** What has been recorded so far. */
  readonly stats: Recording;
  /** Settles as `record` does, however the recording ends. */
  readonly finished: Promise<Recording>;
  /** Ends it on purpose, which is no error, and gives `finished`. */
  stop(): Promise<Recording>;
}

function begin(
  given: unknown,
  target: unknown,
  options: unknown,
): { recorder: Recorder; finished: Promise<Recording> } {
  const source = sourceOf(given);
  const checked = checkOptions(options, recordSchema);
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- a program that only captures never loads it
  const { Recorder } = require('./recorder') as typeof import('./recorder');
  const recorder = new Recorder(source, target, checked);
  const running = recorder.run();
  return { recorder, finished: source.camera?.closeAfter(running) ?? running };
}

/**
 * Records through FFmpeg to an .mp4, .mkv or .webm file, or to an rtmp, rtsp or srt URL. It
 * resolves when `duration` has passed or the source has ended. However it ends, FFmpeg has exited
 * by then, and what was recorded is playable.
 */
export async function record(
  source: VideoSource,
  target: string | URL,
  options?: RecordOptions,
): Promise<Recording> {
  return begin(source, target, options).finished;
}

/** As `record`, but it resolves as soon as the source is being read, with a handle to stop it by. */
export async function startRecording(
  source: VideoSource,
  target: string | URL,
  options?: RecordOptions,
): Promise<RecordingHandle> {
  const { recorder, finished } = begin(source, target, options);
  // The race also keeps a failure that only `stop` will ask about from being an unhandled rejection.
  await Promise.race([recorder.started, finished]);
  const stop = (): Promise<Recording> => {
    recorder.stop();
    return finished;
  };
  return {
    get stats() {
      return recorder.summarize();
    },
    finished,
    stop,
    [Symbol.asyncDispose]: () => stop().then(ignore),
  };
}
