import { describeFormat } from '../format/format';
import { type Choice, type Mode, type ModeWish, sameRate } from '../format/modes';
import type { Port } from '../port/port';
import type { Terms } from '../util/remedies';
import { automaticFormats, chooseAutomatically } from './auto-format';

function wishesMet(wish: ModeWish, { width, height, fps }: Choice): [size: boolean, rate: boolean] {
  return [
    (wish.width ?? width) === width && (wish.height ?? height) === height,
    wish.fps === undefined || (fps !== undefined && sameRate(fps, wish.fps)),
  ];
}

export const missesWish = (wish: ModeWish, granted: Choice): boolean =>
  wishesMet(wish, granted).includes(false);

/** If a camera's present format has missed a wish that another meets, the words that say so. */
export async function adviseAuto(
  port: Port,
  wish: ModeWish,
  granted: Choice,
): Promise<((terms: Terms) => string) | undefined> {
  if (!missesWish(wish, granted)) return undefined;
  const modes: Mode[] = [];
  for (const fourcc of automaticFormats(await port.fourccs())) {
    const listed = await port.modes(fourcc, true);
    // A mode that states no rates promises none.
    const silent = (mode: Mode): boolean => 'length' in mode.fps && mode.fps.length === 0;
    modes.push(
      ...listed.map((mode) => (silent(mode) ? { ...mode, fps: [granted.fps ?? 0] } : mode)),
    );
  }
  const other = chooseAutomatically(modes, wish, granted);
  if (!other || other.fourcc === granted.fourcc) return undefined;
  const [here, there] = [wishesMet(wish, granted), wishesMet(wish, other)];
  if (!there.some((met, index) => met && !here[index])) return undefined;
  const offer = describeFormat({ ...other, fps: other.fps || undefined });
  return (terms) => `it also has ${offer}, and ${terms.autoFormat} chooses among its formats`;
}
