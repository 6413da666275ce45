import type { Camera } from '../camera/camera';
import type { FramesOptions } from '../camera/reader';
import type { Frame } from '../frame/frame';
import type { Scan } from '../port/port';

/** Milliseconds between frames, for a source that does not tell. */
export const USUAL_PERIOD = 1000 / 30;

/** How one consumer reads a source. */
export interface Reading extends Pick<FramesOptions, 'timeout' | 'reconnect' | 'buffers'> {
  /** Ends the frames without an error, after those that are waiting in memory. */
  stop: AbortSignal;
  /** It wants the present, and neither the past nor a backlog. */
  latest?: boolean;
  /** A source that is pulled waits for it, even if other consumers are quicker. */
  lossless?: boolean;
}

/** Samples of 16 bits, two channels and 48 kHz. */
export interface SoundChunk {
  readonly data: Buffer;
  /** When the first was taken, in microseconds of `now()`. */
  readonly timestamp: number;
}

export interface SoundSource {
  /** No sound is to be expected for now. */
  readonly away: boolean;
  /** Gives the function that ends the listening. */
  listen(listener: (chunk: SoundChunk) => void): () => void;
}

/** A `VideoSource`, as the library reads it. */
export interface Source {
  /** The camera at the start of the chain. */
  readonly camera: Camera | undefined;
  /**
   * A `'camera'` must not be kept waiting. A `'live'` source goes on regardless too, but holds a
   * backlog for its reader. A `'pulled'` one waits.
   */
  readonly pace: 'camera' | 'live' | 'pulled';
  readonly sound?: SoundSource;
  /** Milliseconds between frames, nominally. It is known once the first has come. */
  period(): number;
  /** The microseconds to add to a timestamp for a time of `now()`, likewise. */
  clockOffset(): number;
  describeScan(): Promise<Scan>;
  requestKeyFrame(): void;
  /** A frame may be borrowed, and is then valid until the next is asked for. */
  frames(reading: Reading): AsyncIterableIterator<Frame>;
}
