// The names that any snippet of the manual may use without declaring them.
import type * as jest from '@jest/globals';
import type * as videobuf from 'videobuf';
import type * as vb2 from 'videobuf/vb2';

declare global {
  const camera: videobuf.Camera;
  const codec: videobuf.Codec;
  const device: videobuf.Device;
  const frame: videobuf.Frame;
  const output: videobuf.Output;
  const queue: vb2.Queue;
  const signal: AbortSignal;

  const expect: typeof jest.expect;
  const test: typeof jest.test;
}
