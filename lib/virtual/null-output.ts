import { rawFourccs } from '../format/layout';
import type { VirtualDevice } from './virtual-device';

const anySide = { min: 1, max: 8192 };

/** The output that `device: 'virtual'` stands for. It takes any picture, and throws it away. */
export function createNullOutput(): VirtualDevice {
  return {
    name: 'Virtual output',
    modes: [...new Set(['YUYV', ...rawFourccs, 'MJPG', 'H264'])].map((format) => ({
      format,
      width: anySide,
      height: anySide,
      fps: [30, 60, 50, 25, 15, 10, 5],
    })),
    bufferQueue: (buffer, stream) => stream.done(buffer),
  };
}
