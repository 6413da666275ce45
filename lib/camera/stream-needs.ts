// What a camera's readers, taken together, need of its stream.
import { DEFAULT_BUFFERS } from '../port/buffers';
import type { Reader } from './reader';
import type { SessionOptions } from './session';

type Needs = Pick<SessionOptions, 'buffers' | 'memory'>;

export function needsOf(readers: readonly Reader[]): Needs {
  const all = readers.map((reader) => reader.options);
  const buffers = Math.max(0, ...all.map((options) => options.buffers ?? 0)) || DEFAULT_BUFFERS;
  return { buffers, memory: all.find((options) => options.memory)?.memory };
}

/** Whether a running stream will do. Only what a reader has asked for is worth a restart. */
export function servesAll(
  { buffers, memory = 'mmap' }: Needs,
  readers: readonly Reader[],
): boolean {
  const more = readers.some(({ options }) => (options.buffers ?? 0) > buffers);
  return !more && (needsOf(readers).memory ?? memory) === memory;
}
