// What the ways of encoding have in common.
import type { FrameFormat } from '../frame/description';
import type { Scan } from '../port/port';
import type { KeyFrameSchedule } from '../source/key-frames';
import type { Losses } from './losses';
import type { Encoding } from './options';
import type { Metadata } from '../frame/derive';
import type { Source } from '../source/source';

/** A whole frame of the result. A key frame has its parameter sets. */
export interface Encoded {
  readonly format: Omit<FrameFormat, 'planes'>;
  readonly data: Buffer;
  readonly key: boolean;
  /** Those of the frame that it was made from. */
  readonly metadata: Metadata;
}

export interface EncoderContext {
  readonly source: Source;
  readonly scan: Scan;
  readonly options: Encoding;
  readonly keyFrames: KeyFrameSchedule;
  readonly losses: Losses;
  /** Nothing more is wanted. The source ends then too. */
  readonly signal: AbortSignal;
}
