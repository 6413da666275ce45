// A new external buffer for each frame costs a finalizer and a second turn of the event loop.
// Moving one buffer's memory to a new ArrayBuffer empties the old views just as well.
/* eslint-disable @typescript-eslint/no-require-imports -- loaded only by a stream that lends */

/** Empties a buffer and all its views, and gives a new one on the same memory. */
export type Renew = (buffer: ArrayBufferLike) => ArrayBufferLike;

type Transfer = (this: ArrayBufferLike) => ArrayBufferLike;

function findRenew(): Renew | undefined {
  const { transfer } = ArrayBuffer.prototype as { transfer?: Transfer };
  if (!transfer) return undefined;
  const { markAsUntransferable } =
    require('node:worker_threads') as typeof import('node:worker_threads');
  try {
    const renew: Renew = (buffer) => {
      const next = transfer.call(buffer);
      // In a worker it would be out of reach when its frame is released.
      markAsUntransferable(next);
      return next;
    };
    renew(renew(new ArrayBuffer(1)));
    return renew;
  } catch {
    return undefined;
  }
}

let found: { renew: Renew | undefined } | undefined;

/** `undefined` where the runtime cannot do it, or not while keeping the buffer from workers. */
export function renewal(): Renew | undefined {
  return (found ??= { renew: findRenew() }).renew;
}
