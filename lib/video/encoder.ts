// What the ways of encoding have in common.
import { type CodedFormat, fromPacket, type Metadata, type Packet } from '../frame/derive';
import type { Frame } from '../frame/frame';
import type { KeyFrameSchedule } from '../source/key-frames';
import type { FrameRun } from '../source/runs';
import type { Encoding } from './options';

export interface EncoderContext {
  readonly run: FrameRun;
  readonly options: Encoding;
  readonly keyFrames: KeyFrameSchedule;
  /** It is watched as it happens, in browsers: the delay counts for more than a lost frame. */
  readonly forViewers: boolean;
}

/** The frames that are inside an encoder, by the times that it knows them by. */
export class InFlight {
  /** A decoder's pictures come in another order than its frames. They then take the frames' metadata in turn. */
  reorders = false;
  readonly #frames: { time: number; metadata: Metadata }[] = [];

  get length(): number {
    return this.#frames.length;
  }

  add(time: number, metadata: Metadata): void {
    this.#frames.push({ time, metadata });
  }

  /**
   * The result of this time, with its picture's metadata. Earlier pictures count as dropped: a decoder
   * gives nothing for a damaged frame, and an encoder may skip one to keep its rate.
   */
  match(time: number, packet: Packet, format: CodedFormat): Frame | undefined {
    const frames = this.#frames;
    let dropped = 0;
    while (!this.reorders && frames[1] && frames[1].time <= time)
      dropped += 1 + (frames.shift()?.metadata.dropped ?? 0);
    const metadata = frames.shift()?.metadata;
    if (!metadata) return undefined;
    dropped += metadata.dropped;
    return fromPacket(packet, format, { ...metadata, field: 'none', dropped });
  }
}
