// What the server and its WebRTC process say to each other.
import type { Offer } from './sdp';

export interface IceServer {
  /** `stun:host:port`, `turn:host:port` or `turns:host:port`. */
  urls: string;
  username?: string | undefined;
  credential?: string | undefined;
}

export interface PeerSetup {
  readonly offer: Offer;
  readonly address: string;
  readonly ports: readonly [number, number] | undefined;
  readonly iceServers: readonly IceServer[];
  /** Milliseconds that it has to connect, and for which it may leave frames unacknowledged. */
  readonly timeout: number;
}

export type PeerCommand =
  | { type: 'open'; id: string; setup: PeerSetup }
  | { type: 'close'; id: string }
  | { type: 'frame'; data: Uint8Array; key: boolean; timestamp: number };

export type PeerEvent =
  /** Sent each second, so that a process that hangs is noticed. */
  | { type: 'alive' }
  | { type: 'unavailable'; reason: string }
  | { type: 'answer'; id: string; sdp: string }
  | { type: 'connected' | 'needs-key-frame'; id: string }
  /** With a reason if it was never answered; `offer` says whose fault that was. */
  | { type: 'closed'; id: string; reason?: string; offer?: boolean };
