import { optionalAddon } from '../native/addon';
import type { PixelPlane, RenderJob } from '../native/pixels';
import { renderInJavaScript } from './fallback/render';
import { isPlain, plainJob } from './plain-job';

const FALLBACK = 'javascript';
let available: readonly string[] | undefined;

/** The row loops that can run here, fastest first. All give the same bytes. */
export function implementations(): readonly string[] {
  const native = optionalAddon();
  return (available ??= [...(native?.pixelImplementations() ?? []), FALLBACK]);
}

/** The implementation that is used unless another is named. */
export const fastest = (): string => implementations()[0] ?? FALLBACK;

/** Carries out a job whose source has been checked. */
export function runJob(
  job: RenderJob,
  source: readonly PixelPlane[],
  target: { data: Uint8Array; planes: readonly PixelPlane[] },
  implementation = fastest(),
): void {
  const native = implementation === FALLBACK ? undefined : optionalAddon();
  if (!native) renderInJavaScript(job, source, target.data);
  else if (isPlain(job)) native.convertPixels(plainJob(job, source, target.planes), implementation);
  else native.renderPixels(job, source, target.data, implementation);
}
