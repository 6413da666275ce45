import { describeFormat } from '../format/format';
import { type Choice, type Mode, type ModeRequest, sameRate } from '../format/modes';
import type { Port } from '../port/port';
import type { Terms } from '../util/remedies';
import { automaticFormats, chooseAutomatically } from './auto-format';

function requestsMet(
  requested: ModeRequest,
  { width, height, fps }: Choice,
): [size: boolean, rate: boolean] {
  return [
    (requested.width ?? width) === width && (requested.height ?? height) === height,
    requested.fps === undefined || (fps !== undefined && sameRate(fps, requested.fps)),
  ];
}

export const missesRequest = (requested: ModeRequest, granted: Choice): boolean =>
  requestsMet(requested, granted).includes(false);

/**
 * Advice to use `'auto'`, if the present format misses a requested size or rate that another format
 * has.
 */
export async function adviseAuto(
  port: Port,
  requested: ModeRequest,
  granted: Choice,
): Promise<((terms: Terms) => string) | undefined> {
  if (!missesRequest(requested, granted)) return undefined;
  const modes: Mode[] = [];
  for (const fourcc of automaticFormats(await port.fourccs())) {
    const listed = await port.modes(fourcc, true);
    // A mode that lists no rates is not assumed to have the requested one.
    const silent = (mode: Mode): boolean => 'length' in mode.fps && mode.fps.length === 0;
    modes.push(
      ...listed.map((mode) => (silent(mode) ? { ...mode, fps: [granted.fps ?? 0] } : mode)),
    );
  }
  const other = chooseAutomatically(modes, requested, granted);
  if (!other || other.fourcc === granted.fourcc) return undefined;
  const [here, there] = [requestsMet(requested, granted), requestsMet(requested, other)];
  if (!there.some((met, index) => met && !here[index])) return undefined;
  const offer = describeFormat({ ...other, fps: other.fps || undefined });
  return (terms) => `it also has ${offer}, and ${terms.autoFormat} chooses among its formats`;
}
