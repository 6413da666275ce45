import type { Format } from '../format/format';
import type { PlaneLayout } from '../format/layout';
import type { Field, Timecode } from '../vb2/types';

/** What a frame's bytes mean. */
export type FrameFormat = Pick<Format, 'fourcc' | 'width' | 'height' | 'colorSpace'> & {
  readonly planes: readonly PlaneLayout[];
};

/** When and how a frame was captured. `Frame` says what each means. */
export interface FrameMetadata {
  readonly sequence: number;
  readonly timestamp: number;
  readonly damaged: boolean;
  readonly field: Field;
  readonly flags: number;
  readonly timecode: Timecode | undefined;
  readonly driverSequence: number;
  readonly driverTimestamp: number;
}
