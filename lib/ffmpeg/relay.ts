// The addon's thread that decodes JPEGs on their way to FFmpeg. See native/jpeg/relay.h.
import { Socket } from 'node:net';
import type { JpegRoute } from '../image/decode';
import { fastest } from '../image/implementations';
import { onlyLibraryDecodes } from '../image/turbojpeg';
import { systemError } from '../kernel/file/system-error';
import { addon } from '../native/addon';
import type { NativeRelayRequests } from '../native/opaque';

/** Bun and Deno cannot be relied on to make a stream of a socket's descriptor. */
export const CAN_RELAY = !('bun' in process.versions || 'deno' in process.versions);

/** Damage can give each JPEG another size. */
const MAX_KINDS = 32;

/** What the relays of one track are to do: a request for each kind of JPEG that it has had. */
export class RelayPlan {
  readonly requests: NativeRelayRequests;
  readonly #numbersByKind = new Map<string, number>();
  readonly #numbersByJpeg = new WeakMap<Buffer, number>();

  /** Each JPEG becomes `pixelBytes`. */
  constructor(readonly pixelBytes: number) {
    this.requests = addon().newRelayRequests(pixelBytes);
  }

  /** Leaves a JPEG to the relay, unless there have been too many kinds. JPEGs of one kind have one route. */
  take(jpeg: Buffer, kind: string, route: () => JpegRoute): boolean {
    let number = this.#numbersByKind.get(kind);
    if (number === undefined) {
      if (this.#numbersByKind.size === MAX_KINDS) return false;
      const { fourcc, halvings, job } = route();
      const how = [this.requests, fastest(), onlyLibraryDecodes()] as const;
      number = addon().addRelayRequest(jpeg, fourcc, halvings, job, ...how);
      this.#numbersByKind.set(kind, number);
    }
    this.#numbersByJpeg.set(jpeg, number);
    return true;
  }

  /** Whether this very buffer has been left to the relay. */
  has(packet: Buffer): boolean {
    return this.#numbersByJpeg.has(packet);
  }

  /** Has the parts passed on, and then the pixels of a JPEG that it has taken. */
  message(parts: readonly Buffer[], jpeg?: Buffer): Buffer[] {
    const plain = parts.reduce((sum, { length }) => sum + length, 0);
    const number = (jpeg && this.#numbersByJpeg.get(jpeg)) ?? 0;
    const start = Buffer.from(Uint32Array.of(plain, jpeg?.length ?? 0, number).buffer);
    return [start, ...parts, ...(jpeg ? [jpeg] : [])];
  }
}

/**
 * Starts a relay, and has `start` start the program that reads from it. Closing the socket for
 * messages is all that it takes to end it.
 */
export function throughRelay<Child>(
  { requests }: RelayPlan,
  start: (input: number) => Child,
): [Child, messages: Socket] {
  const native = addon();
  const ends = native.relayJpegs(requests);
  if (typeof ends === 'number')
    throw systemError(ends, { syscall: 'socketpair' }, 'the JPEG decoder could not be started');
  let messages: Socket | undefined;
  try {
    messages = new Socket({ fd: ends.input, readable: false, writable: true });
    return [start(native.descriptorNumber(ends.output)), messages];
  } catch (error) {
    messages?.destroy();
    throw error;
  } finally {
    native.closeSync(ends.output);
  }
}
