// The states of a camera's capture. docs/architecture.md draws them.
import type { Session } from './session';

/** The wait for an unplugged camera to come back. */
export interface Search {
  readonly controller: AbortController;
  readonly done: Promise<void>;
}

export type CaptureState =
  /** Nobody is reading. */
  | { readonly name: 'idle' }
  /** The first stream for these readers is being set up. */
  | { readonly name: 'starting' }
  /** The input has had no signal since the readers joined. */
  | { readonly name: 'no-signal' }
  | { readonly name: 'streaming'; readonly session: Session }
  /** Between two streams, or after the last. */
  | { readonly name: 'stopped' }
  | { readonly name: 'restarting' }
  | { readonly name: 'signal-lost' }
  /** The stream has stalled or failed, and is started again at this time of `now()`. */
  | { readonly name: 'backing-off'; readonly until: number }
  | { readonly name: 'unplugged'; readonly search: Search };

type StateName = CaptureState['name'];

/** For each state, the states that may follow it. */
export const successors: Readonly<Record<StateName, readonly StateName[]>> = {
  idle: ['starting', 'stopped'],
  starting: ['streaming', 'no-signal', 'stopped'],
  'no-signal': ['starting', 'stopped'],
  streaming: ['stopped'],
  stopped: ['restarting', 'backing-off', 'unplugged', 'idle'],
  'backing-off': ['restarting', 'stopped'],
  restarting: ['streaming', 'signal-lost', 'stopped'],
  'signal-lost': ['restarting', 'stopped'],
  unplugged: ['stopped'],
};

/** The captures that are waiting for their camera or its signal, each with the timestamp of its last frame. */
export const awayCaptures = new Map<object, number>();

/** A camera's very last frames may be damaged or dropped. */
const LAST_FRAMES_MS = 500;

/** Whether a frame of this time was among the last of a camera that is being waited for. */
export const wasLastBeforeAbsence = (timestamp: number): boolean =>
  [...awayCaptures.values()].some(
    (last) => last >= timestamp && last - timestamp <= LAST_FRAMES_MS * 1000,
  );
