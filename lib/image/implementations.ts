import { optionalAddon } from '../native/addon';
import type { PixelPlane, ConvertJob } from '../native/pixels';
import { renderInJavaScript } from './reference/render';
import { isPlain, rowLoopArgs } from './row-loop-args';

const REFERENCE = 'javascript';
let available: readonly string[] | undefined;

/** The row loops that can run here, fastest first. All give the same bytes. */
export function implementations(): readonly string[] {
  const native = optionalAddon();
  return (available ??= [...(native?.pixelImplementations() ?? []), REFERENCE]);
}

/** The implementation that is used unless another is named. */
export const fastest = (): string => implementations()[0] ?? REFERENCE;

/** Carries out a job whose source has been checked. */
export function runJob(
  job: ConvertJob,
  source: readonly PixelPlane[],
  target: { data: Uint8Array; planes: readonly PixelPlane[] },
  implementation = fastest(),
): void {
  const native = implementation === REFERENCE ? undefined : optionalAddon();
  if (!native) renderInJavaScript(job, source, target.data);
  else if (isPlain(job))
    native.convertPixels(rowLoopArgs(job, source, target.planes), implementation);
  else native.renderPixels(job, source, target.data, implementation);
}
