import type { FrameFormat, FrameMetadata } from './description';
import { Frame } from './frame';

/** What is said of a frame, without its bytes. */
export type Metadata = FrameMetadata & { readonly dropped: number };

export function metadataOf(frame: Metadata): Metadata {
  const { sequence, timestamp, damaged, field, flags, timecode, dropped } = frame;
  const { driverSequence, driverTimestamp } = frame;
  const driver = { driverSequence, driverTimestamp };
  return { sequence, timestamp, damaged, field, flags, timecode, dropped, ...driver };
}

/** An owned frame with the same bytes, which it shares unless they are borrowed. */
export function withMetadata(frame: Frame, changes: Partial<Metadata>): Frame {
  const { fourcc, width, height, colorSpace, layout: planes } = frame;
  const metadata = { ...metadataOf(frame), ...changes };
  const { data } = frame.borrowed ? frame.clone() : frame;
  return new Frame({ fourcc, width, height, colorSpace, planes }, metadata, metadata.dropped, data);
}

/** A compressed frame with other bytes. */
export function withData(like: Metadata & Omit<FrameFormat, 'planes'>, data: Buffer): Frame {
  const { fourcc, width, height, colorSpace } = like;
  const planes = [{ stride: 0, size: data.length, memoryPlane: 0, offset: 0 }];
  return new Frame({ fourcc, width, height, colorSpace, planes }, like, like.dropped, data);
}
