// Frames that are made from other frames.
import { BufferFlag, FRAME_TYPES } from '../vb2/types';
import type { FrameFormat, FrameMetadata } from './description';
import { Frame } from './frame';

/** What is known of a frame, apart from its format and its bytes. */
export type Metadata = FrameMetadata & { readonly dropped: number };

export type CodedFormat = Omit<FrameFormat, 'planes'>;

/** The bytes of one frame, and whether they can be decoded alone. */
export interface Packet {
  readonly data: Buffer;
  readonly key: boolean;
}

/** A copy that does not keep the frame's bytes in memory. */
export function metadataOf(frame: Metadata): Metadata {
  const { sequence, timestamp, damaged, field, flags, timecode, dropped } = frame;
  const { driverSequence, driverTimestamp, metadata } = frame;
  const driver = { driverSequence, driverTimestamp, metadata };
  return { sequence, timestamp, damaged, field, flags, timecode, dropped, ...driver };
}

/** An owned frame with the same bytes, which it shares unless they are borrowed. */
export function withMetadata(frame: Frame, changes: Partial<Metadata>): Frame {
  const { fourcc, width, height, colorSpace, layout: planes } = frame;
  const metadata = { ...metadataOf(frame), ...changes };
  const { data } = frame.borrowed ? frame.clone() : frame;
  const format = { fourcc, width, height, colorSpace, planes };
  return new Frame(format, metadata, metadata.dropped, data);
}

/** A frame whose bytes are a packet, and are not read as planes. */
export function fromPacket({ data, key }: Packet, format: CodedFormat, metadata: Metadata): Frame {
  const { fourcc, width, height, colorSpace } = format;
  const planes = [{ stride: 0, size: data.length, memoryPlane: 0, offset: 0 }];
  const flags = (metadata.flags & ~FRAME_TYPES) | (key ? BufferFlag.KEYFRAME : BufferFlag.PFRAME);
  const flagged = { ...metadataOf(metadata), flags };
  return new Frame({ fourcc, width, height, colorSpace, planes }, flagged, metadata.dropped, data);
}
