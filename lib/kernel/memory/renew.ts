// Empties a lent buffer's views cheaply. A new external buffer for each frame costs a finalizer and
// an extra turn of the event loop, whereas transferring the memory to a new ArrayBuffer also
// empties the old views. If the runtime cannot both keep that buffer from workers and transfer it
// again, only the extra turn is saved.
/* eslint-disable @typescript-eslint/no-require-imports -- loaded only by a stream that lends */

/** Empties a buffer and all its views, and gives a new one on the same memory if it can. */
export type Renew = (buffer: ArrayBufferLike) => ArrayBufferLike | undefined;

type Transfer = (this: ArrayBufferLike, length?: number) => ArrayBufferLike;

const { transfer } = ArrayBuffer.prototype as { transfer?: Transfer };

/**
 * The memory of emptied buffers, which users cannot reach. It is freed in batches, at one turn of
 * the event loop for each.
 */
const spent: ArrayBufferLike[] = [];
let spentBytes = 0;

/**
 * Whether to free the batch. V8 counts these bytes towards its heap, and runs a full collection
 * whenever they grow by 64 MiB. A batch of fewer than three may come closer to that, to save its
 * turn.
 */
const enoughSpent = (): boolean =>
  spent.length >= 16 || spentBytes >= (spent.length < 3 ? 32 : 12) << 20;

/**
 * Empties a buffer and all its views. False where only the addon can do that. The addon must not
 * try elsewhere: Node-API ends the process at a buffer that `markAsUntransferable` has locked.
 */
export function empty(buffer: ArrayBufferLike): boolean {
  if (!transfer) return false;
  try {
    const moved = transfer.call(buffer);
    spent.push(moved);
    spentBytes += moved.byteLength;
  } catch {
    // It is empty already, or locked. A locked one goes on showing memory that is never unmapped.
  }
  if (enoughSpent()) {
    for (const each of spent.splice(0)) transfer.call(each, 0);
    spentBytes = 0;
  }
  return true;
}

function findRenew(): Renew | undefined {
  if (!transfer) return undefined;
  const { markAsUntransferable } =
    require('node:worker_threads') as typeof import('node:worker_threads');
  try {
    const renew: Renew = (buffer) => {
      const next = transfer.call(buffer);
      // Bun copies a buffer that its thread pool is reading, and a copy would show no later frame.
      if (buffer.byteLength > 0) return undefined;
      // If it could be transferred to a worker, it could not be emptied when its frame is released.
      markAsUntransferable(next);
      return next;
    };
    const marked = renew(new ArrayBuffer(1));
    return marked && renew(marked) ? renew : undefined;
  } catch {
    return undefined;
  }
}

let found: { renew: Renew | undefined } | undefined;

/** `undefined` where the runtime cannot do it, or not while keeping the buffer from workers. */
export function renewal(): Renew | undefined {
  return (found ??= { renew: findRenew() }).renew;
}
