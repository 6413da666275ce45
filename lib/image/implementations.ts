import { optionalAddon } from '../native/addon';
import type { PixelJob } from '../native/pixels';
import { convertInJavaScript } from './fallback';

const FALLBACK = 'javascript';
let available: readonly string[] | undefined;

/** The row loops that can run here, fastest first. All give the same bytes. */
export function implementations(): readonly string[] {
  const native = optionalAddon();
  return (available ??= [...(native?.pixelImplementations() ?? []), FALLBACK]);
}

/** Runs a conversion on the named implementation, by default the fastest. */
export function runJob(job: PixelJob, implementation = implementations()[0] ?? FALLBACK): void {
  const native = optionalAddon();
  if (native && implementation !== FALLBACK) native.convertPixels(job, implementation);
  else convertInJavaScript(job);
}
