/**
 * A `Buffer` that is not shared memory, and so may be a `Response`'s body. From TypeScript 5.7 that
 * is `Buffer<ArrayBuffer>`, which earlier versions cannot read.
 */
export type OwnedBuffer = ReturnType<typeof Buffer.alloc>;
