// What the server and its WebRTC process say to each other.
import type { Offer, WebRtcCodec } from './sdp';

export interface IceServer {
  /** `stun:host:port`, `turn:host:port` or `turns:host:port`. */
  urls: string;
  username?: string | undefined;
  credential?: string | undefined;
}

export interface PeerSetup {
  /** It has `audio` only if sound is to be sent. */
  readonly offer: Offer;
  readonly address: string;
  readonly ports: readonly [number, number] | undefined;
  readonly iceServers: readonly IceServer[];
  /** Milliseconds that it has to connect, and for which it may leave frames unacknowledged. */
  readonly timeout: number;
}

/** Timestamps are microseconds, on one clock for the picture and the sound. */
export interface VideoPacket {
  readonly data: Uint8Array;
  readonly key: boolean;
  readonly timestamp: number;
}

export interface SoundPacket {
  readonly data: Uint8Array;
  /** The samples before it. A sound card keeps its own time, so they drift against `timestamp`. */
  readonly position: number;
  readonly timestamp: number;
  /** The same moment in milliseconds from 1970. */
  readonly date: number;
}

export type PeerCommand =
  | { type: 'open'; id: string; setup: PeerSetup }
  | { type: 'close'; id: string }
  | { type: 'candidate'; id: string; line: string }
  | ({ type: 'frame'; codec: WebRtcCodec } & VideoPacket)
  | ({ type: 'sound' } & SoundPacket);

export type PeerEvent =
  /** Sent each second, so that a process that hangs is noticed. */
  | { type: 'alive' }
  | { type: 'unavailable'; reason: string }
  | { type: 'answer'; id: string; sdp: string }
  | { type: 'connected' | 'needs-key-frame'; id: string }
  /** With a reason if it was never answered; `offer` says whose fault that was. */
  | { type: 'closed'; id: string; reason?: string; offer?: boolean };
