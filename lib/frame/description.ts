import type { Format } from '../format/format';
import type { PlaneLayout } from '../format/layout';
import type { Rectangle } from '../format/picture';
import type { Field, Timecode } from '../vb2/types';

/** What a frame's bytes mean. */
export type FrameFormat = Pick<Format, 'fourcc' | 'width' | 'height' | 'colorSpace'> & {
  readonly planes: readonly PlaneLayout[];
};

/** What a camera has reported with a frame, under the names of its controls. */
export type CameraMetadata = Readonly<
  Record<string, number | boolean | Rectangle | readonly number[] | readonly Rectangle[]>
>;

/** @internal */
export const NO_METADATA: CameraMetadata = Object.freeze({});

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
  readonly metadata?: CameraMetadata | undefined;
}
