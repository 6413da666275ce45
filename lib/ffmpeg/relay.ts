// The addon's thread that decodes JPEGs on their way to FFmpeg. See native/jpeg/relay.h.
import { Socket } from 'node:net';
import type { JpegRoute } from '../image/decode';
import { fastest } from '../image/implementations';
import { onlyLibraryDecodes } from '../image/turbojpeg';
import { systemError } from '../kernel/file/system-error';
import { addon } from '../native/addon';

/** Bun and Deno cannot be relied on to make a stream of a socket's descriptor. */
export const CAN_RELAY = !('bun' in process.versions || 'deno' in process.versions);

/** What a relay is to do. */
export interface RelayPlan {
  /** A JPEG with the header that all of them have. */
  readonly sample: Buffer;
  readonly route: JpegRoute;
}

/** Whether a packet is still a JPEG. One that is as large as its pixels is never left to the relay. */
export const awaitsRelay = (packet: Buffer, { route }: RelayPlan): boolean =>
  packet.length < route.plan.targetSize;

/** Has the parts passed on, and then the pixels of the JPEG. */
export function relayMessage(parts: readonly Buffer[], jpeg?: Buffer): Buffer[] {
  const plain = parts.reduce((sum, { length }) => sum + length, 0);
  const sizes = Buffer.from(Uint32Array.of(plain, jpeg?.length ?? 0).buffer);
  return [sizes, ...parts, ...(jpeg ? [jpeg] : [])];
}

/**
 * Starts a relay, and has `start` start the program that reads from it. Closing the socket for
 * messages is all that it takes to end it.
 */
export function throughRelay<Child>(
  { sample, route: { fourcc, halvings, job } }: RelayPlan,
  start: (input: number) => Child,
): [Child, messages: Socket] {
  const native = addon();
  const ends = native.relayJpegs(
    sample,
    fourcc,
    halvings,
    job,
    undefined,
    fastest(),
    onlyLibraryDecodes(),
  );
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
