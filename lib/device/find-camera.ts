// Which camera to open when none is named.
import { findFourcc } from '../format/fourcc';
import { leastBy } from '../format/modes';
import { kindRank } from '../format/picture-kind';
import { KernelNode } from '../kernel/kernel-port';
import { V4l2Error } from '../util/errors';
import type { Reason } from '../util/remedies';
import { isAuto, resolveFormats } from './auto-format';
import { findNode } from './open-port';

const lack: Reason = (terms) =>
  `no camera was found; plug one in, or ${terms.useVirtualDevice} for a test picture`;

/** Only opens and asks, which disturbs no stream. A node that has gone meanwhile offers nothing. */
async function offeredBy(path: string): Promise<string[]> {
  try {
    const node = await KernelNode.open(path);
    const ask = async (): Promise<string[]> => {
      const port = node.videoPort('capture');
      const listed = await port.fourccs();
      return listed.length > 0 ? listed : [(await port.getFormat()).fourcc];
    };
    return await ask().finally(() => node.close());
  } catch (error) {
    if (error instanceof V4l2Error) return [];
    throw error;
  }
}

/** How far a camera is from the one that is wanted. Zeros cannot be bettered. */
function misses(offered: readonly string[], names: readonly string[] | undefined): number[] {
  const usable = names ? resolveFormats(names, offered) : offered;
  // Of the kinds of picture that a list names, the earlier is preferred.
  const kinds = [...new Set(names?.filter((name) => !isAuto(name)).map(kindRank))];
  const rankOf = (fourcc: string): number =>
    names?.some((name) => findFourcc(name, [fourcc]))
      ? kinds.indexOf(kindRank(fourcc))
      : kindRank(fourcc);
  // A depth camera's infrared node may offer YUV too, but it lists grey first.
  const colour = usable.some((fourcc) => kindRank(fourcc) === 0) || usable.length === 0;
  const first = colour ? kindRank(offered[0] ?? '') : 0;
  return [
    Number(offered.length === 0),
    Math.min(Number.MAX_SAFE_INTEGER, ...usable.map(rankOf)),
    first,
  ];
}

/** The first camera that offers one of these formats; colour before Bayer, grey and depth. */
export async function findCamera(names: readonly string[] | undefined): Promise<string> {
  const seen: { path: string; misses: number[] }[] = [];
  const isPerfect = async ({ kind, path }: { kind: string; path: string }): Promise<boolean> => {
    if (kind !== 'camera') return false;
    const camera = { path, misses: misses(await offeredBy(path), names) };
    seen.push(camera);
    return camera.misses.every((miss) => miss === 0);
  };
  try {
    return await findNode(isPerfect, lack);
  } catch (error) {
    // If none has the format, opening the likeliest says what that one offers.
    const best = leastBy(seen, (camera) => camera.misses);
    if (best && error instanceof V4l2Error) return best.path;
    throw error;
  }
}
