import { types } from 'node:util';

/** JSON in which bigints are strings of digits, and typed arrays and Buffers are arrays. */
export function toJson(value: unknown, indent?: number): string {
  // `Buffer.toJSON` has already run on the value, so read the original from `this`.
  function replace(this: Record<string, unknown>, key: string, item: unknown): unknown {
    const original = this[key];
    if (types.isTypedArray(original)) return Array.from(original as ArrayLike<unknown>);
    return typeof item === 'bigint' ? String(item) : item;
  }
  return JSON.stringify(value, replace, indent);
}
