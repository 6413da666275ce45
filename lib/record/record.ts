import { checkOptions } from '../util/validate';
import { ignore } from '../util/waiting';
import { sourceOf, type VideoSource } from '../source/source-of';
import { type Recording, type RecordOptions, recordSchema } from './options';
import { planRecording } from './plan';
import { Recorder } from './recorder';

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
  const recorder = new Recorder(planRecording(source, target, checked));
  const running = recorder.run();
  return { recorder, finished: source.info.camera?.closeAfter(running) ?? running };
}

export async function record(
  source: VideoSource,
  target: string | URL,
  options?: RecordOptions,
): Promise<Recording> {
  return begin(source, target, options).finished;
}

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
