import type { Writable } from 'node:stream';
import { optionalAddon } from '../native/addon';

/** What the socket that Node makes for a child's input holds. */
const USUAL_BYTES = 128 * 2 ** 10;
const MAX_BYTES = 16 * 2 ** 20;

/**
 * Lets a child's input hold a whole frame, as far as the system allows. Each fill of it takes a turn
 * of the event loop, and wakes both processes. Bun and Deno may not say which descriptor it has.
 */
export function widenPipe(stdin: Writable, bytes: number): void {
  const fd = (stdin as { _handle?: { fd?: unknown } })._handle?.fd;
  if (bytes > USUAL_BYTES && typeof fd === 'number' && fd >= 0)
    optionalAddon()?.setSendBuffer(fd, Math.ceil(Math.min(bytes, MAX_BYTES)));
}
