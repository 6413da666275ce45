// What recordings, encoders, histories and servers read from. docs/architecture.md has the rules.
import type { Camera } from '../camera/camera';
import type { WaitOptions } from '../camera/reader';
import type { MaskMemory } from '../draw/mask-memory';
import type { Rectangle, Size } from '../format/picture';
import type { Frame } from '../frame/frame';
import type { Scan } from '../port/port';

/** Milliseconds between frames, for a source that does not tell. */
export const DEFAULT_PERIOD = 1000 / 30;
/** Milliseconds for which a child process may give no result. */
export const DEFAULT_STALL_TIMEOUT = 30_000;
/** The frames that a working encoder may hold until it is given more. */
export const HELD_FRAMES = 2;

/** Samples of 16 bits, two channels and 48 kHz. */
export interface SoundChunk {
  readonly data: Buffer;
  /** When the first was taken, in microseconds of `now()`. */
  readonly timestamp: number;
}

export interface SoundSource {
  /** The `audio` option that it was opened by. */
  readonly device: true | string;
  /** No sound is to be expected for now. */
  readonly away: boolean;
  /** Gives the function that ends the listening. */
  listen(listener: (chunk: SoundChunk) => void): () => void;
}

/** What is known of a source. A stage passes it on, and replaces only what it changes. */
export interface SourceInfo {
  /** The camera at the start of the chain. */
  readonly camera: Camera | undefined;
  readonly sound?: SoundSource;
  /** Its frames come whether or not they are read. Otherwise it is pulled. */
  readonly live: boolean;
  /** It has no queue of its own, so it loses frames unless it is read promptly. */
  readonly unbuffered: boolean;
  /** It can be opened any number of times. Otherwise closing its stream ends it for good. */
  readonly shareable: boolean;
  /** Whether its frames come from an encoder of ours, which makes a key frame when it is asked. */
  readonly encoded?: () => boolean;
  /** Whether masks are drawn on its frames, and can follow a change of mode. It may have to read one to find out. */
  readonly masks?: (signal: AbortSignal) => Promise<MaskMemory['state']>;
  /**
   * A program reads the camera's frames as they come, and may not expect compressed video. It is
   * false after a stage that would decode that, and the first stage to say either decides.
   */
  readonly needsPictures?: boolean;
  /** The first crop on the way. A mode of the camera that is too small for it gives no frames. */
  readonly crop?: Rectangle | undefined;
  /** Whether it has ended or failed for good, so that opening it again is of no use. */
  readonly ended?: () => boolean;
  /** How it is read by a consumer that says nothing. */
  readonly defaults?: WaitOptions;
  /** The format of its frames, if that is known before the first. */
  readonly fourcc: () => string | undefined;
  /** Their size, likewise. */
  readonly size?: () => Size;
  /** Milliseconds between frames, nominally. It is known once the first has come. */
  readonly period: () => number;
  /** The microseconds to add to a timestamp for a time of `now()`, likewise. */
  readonly clockOffset: () => number;
  readonly describeScan: () => Promise<Scan>;
}

/** How long a consumer is willing to wait, and for what. */
export interface Tolerance extends WaitOptions {
  stallTimeout?: number | undefined;
}

export interface ReadOptions extends Tolerance {
  /**
   * A `'lossless'` consumer wants every frame, and a source that is pulled waits for it. A `'loop'`
   * skips to the present when it falls behind, and `'latest'` whenever it can.
   */
  mode: 'lossless' | 'loop' | 'latest';
  /** Leaves out a history's past. */
  skipPast?: boolean;
  /** It takes the place of a stream that has failed, so frames before its first are counted too. */
  resumes?: boolean;
  /** Others wait for its backlog, so it counts what it skips before its first key frame. */
  shared?: boolean;
  /** Called for each frame that this consumer is too slow for, as it is dropped. */
  onDrop?: () => void;
  /** Called by a `Fanout` when it has no more for this consumer, beyond what is waiting. */
  onEnd?: () => void;
}

/**
 * One consumer's frames. Timestamps increase, and every frame can be decoded from those before it.
 * Each frame that is left out after the first is counted once: in a later frame's `dropped`, or in `lost`.
 */
export interface FrameStream {
  /** Frames that have been captured and are still to come. */
  readonly backlog: number;
  /** Frames that have been dropped since the last that was given, those within the backlog too. */
  readonly lost: number;
  /** Milliseconds for which an FFmpeg on their way has owed a frame, and given none. */
  readonly stalledFor: number;
  /** Starts it. Resolves once the source runs, and rejects with what is in its way. */
  start(): Promise<void>;
  /** Gives nothing at the end. A frame may be borrowed, and is then valid until the next call. */
  next(): Promise<Frame | undefined>;
  update(tolerance: Tolerance): void;
  requestKeyFrame(): void;
  /** Ends it after its backlog. */
  finish(): void;
  /** Ends it now, even while `next` is waiting, and resolves once all that it used is free. */
  close(): Promise<void>;
}

export interface Source {
  readonly info: SourceInfo;
  open(options: ReadOptions): FrameStream;
  /** Keeps the source from ending when its consumers leave. Gives the function that lets go. */
  hold(): () => Promise<void>;
}

/** A stream that leaves everything but `next` to its input. */
export abstract class Stage implements FrameStream {
  constructor(protected input: FrameStream) {}

  get backlog(): number {
    return this.input.backlog;
  }

  get lost(): number {
    return this.input.lost;
  }

  get stalledFor(): number {
    return this.input.stalledFor;
  }

  abstract next(): Promise<Frame | undefined>;

  start(): Promise<void> {
    return this.input.start();
  }

  update(tolerance: Tolerance): void {
    this.input.update(tolerance);
  }

  requestKeyFrame(): void {
    this.input.requestKeyFrame();
  }

  finish(): void {
    this.input.finish();
  }

  close(): Promise<void> {
    return this.input.close();
  }
}

/** The source that a stage makes of another. */
export function through(
  source: Source,
  changes: Partial<SourceInfo>,
  stage: (input: FrameStream, options: ReadOptions) => FrameStream,
): Source {
  return {
    info: { ...source.info, ...changes },
    open: (options) => stage(source.open(options), options),
    hold: () => source.hold(),
  };
}
