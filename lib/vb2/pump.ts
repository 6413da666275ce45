import { hasCode, throwIfAborted } from '../util/errors';
import { abortSignal, callable, checkOptions, integer } from '../util/validate';
import type { VideoBuffer } from './buffer';
import { checkQueue, type Queue } from './queue';
import type { BufferInput } from './submission';
import { MAX_BUFFERS, type MaybePromise } from './types';

/** Reads a captured buffer, or fills an output one and sets its `bytesUsed`. `false` ends the pump. */
export type PumpCallback = (buffer: VideoBuffer) => MaybePromise<unknown>;

/**
 * Runs a queue with MMAP buffers, calling back for each one that is good and queueing it again,
 * until the callback gives `false`, the last buffer has come, something fails or the signal
 * aborts. The queue is released in every case.
 */
export async function pump(
  queue: Queue,
  callback: PumpCallback,
  options?: { buffers?: number; signal?: AbortSignal },
): Promise<void> {
  checkQueue(queue, 'queue');
  callable()(callback, 'callback');
  const schema = { buffers: integer(1, MAX_BUFFERS), signal: abortSignal };
  const { buffers = 4, signal } = checkOptions(options, schema);
  await queue.requestBuffers(buffers);
  try {
    const unused = queue.isOutput ? queue.buffers : [];
    if (!queue.isOutput) for (const { index } of queue.buffers) queue.queueBuffer(index);
    await queue.streamOn();
    for (;;) {
      throwIfAborted(signal);
      const buffer = unused.shift() ?? (await next(queue, signal));
      if (!buffer) return;
      if ((queue.isOutput || !buffer.failed) && (await callback(buffer)) === false) return;
      queue.queueBuffer(buffer.index, queue.isOutput ? inputOf(buffer) : undefined);
    }
  } finally {
    await queue.release();
  }
}

async function next(queue: Queue, signal?: AbortSignal): Promise<VideoBuffer | undefined> {
  try {
    return await queue.dequeueBuffer({ signal });
  } catch (error) {
    if (hasCode(error, 'EPIPE') && queue.drained) return undefined;
    throw error;
  }
}

function inputOf({ planes, flags, field, timestamp, timecode }: VideoBuffer): BufferInput {
  const payloads = planes.map(({ bytesUsed, dataOffset }) => ({ bytesUsed, dataOffset }));
  return { planes: payloads, flags, field, timestamp, timecode };
}
