import { FrameClock } from './frame-clock';
import { drawPattern, patternControls, patternFourccs } from './pattern';
import type { VirtualDevice, VirtualMode, VirtualStream } from './virtual-device';

const sizes = [
  [640, 480],
  [320, 180],
  [320, 240],
  [640, 360],
  [1280, 720],
  [1920, 1080],
] as const;

export const patternModes: readonly VirtualMode[] = patternFourccs.flatMap((format) =>
  sizes.map(([width, height]) => ({ format, width, height, fps: [30, 60, 50, 25, 15, 10, 5] })),
);

/** The camera that `device: 'virtual'` stands for. */
export function createPatternCamera(): VirtualDevice {
  let clock: FrameClock | undefined;
  const clockOf = (stream: VirtualStream): FrameClock =>
    (clock ??= new FrameClock(stream, (buffer, sequence, timestamp) => {
      drawPattern(buffer.planes[0].data, stream.format, sequence, stream.controls);
      stream.done(buffer, { sequence, timestamp });
      return true;
    }));
  return {
    name: 'Virtual camera',
    modes: patternModes,
    controls: patternControls,
    bufferQueue: (buffer, stream) => clockOf(stream).add(buffer),
    startStreaming: (stream) => clockOf(stream).start(),
    poll: () => clock?.catchUp(),
    stopStreaming: () => {
      clock?.stop();
      clock = undefined;
    },
  };
}
