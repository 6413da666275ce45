// Which camera to open when none is named.
import { findFourcc } from '../format/fourcc';
import { leastBy } from '../format/modes';
import { kindRank } from '../format/picture-kind';
import { KernelNode } from '../kernel/kernel-port';
import { pipelineRemedy } from '../kernel/pipeline/advice';
import { PipelinePort } from '../kernel/pipeline/pipeline-port';
import { listRoutedNodes } from '../kernel/pipeline/routed-nodes';
import { hasCode, V4l2Error } from '../util/errors';
import { type Reason, withRemedy } from '../util/remedies';
import { rangeError } from '../util/validate';
import { isAuto, resolveFormats } from './auto-format';
import { findNode } from './open-port';

const lack: Reason = (terms) =>
  `no camera was found; plug one in, or ${terms.useVirtualDevice} for a test picture`;

/** The formats that a node offers, or none if it has gone. Asking does not disturb a stream. */
async function offeredBy(path: string, pipeline: boolean | string = false): Promise<string[]> {
  try {
    const node = await KernelNode.open(path);
    let open: { close(): Promise<void> } = node;
    const ask = async (): Promise<string[]> => {
      const port = await PipelinePort.over(node.videoPort('capture'), pipeline);
      open = port;
      const listed = await port.fourccs();
      return listed.length > 0 ? listed : [(await port.getFormat()).fourcc];
    };
    return await ask().finally(() => open.close());
  } catch (error) {
    if (error instanceof V4l2Error) return [];
    throw error;
  }
}

const NO_FORMAT = Number.MAX_SAFE_INTEGER;

/** Scores how badly a camera matches, for `leastBy`. All zeros is a perfect match. */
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
  return [Number(offered.length === 0), Math.min(NO_FORMAT, ...usable.map(rankOf)), first];
}

/**
 * The first camera that offers one of these formats; colour before Bayer, grey and depth. If none
 * does, it is the likeliest, so that opening it reports what it does offer.
 */
export async function findCamera(
  names: readonly string[] | undefined,
): Promise<{ path: string; hasFormat: boolean }> {
  const seen: { path: string; misses: number[] }[] = [];
  const isPerfect = async ({ kind, path }: { kind: string; path: string }): Promise<boolean> => {
    if (kind !== 'camera') return false;
    const camera = { path, misses: misses(await offeredBy(path), names) };
    seen.push(camera);
    return camera.misses.every((miss) => miss === 0);
  };
  try {
    return { path: await findNode(isPerfect, lack), hasFormat: true };
  } catch (error) {
    const best = leastBy(seen, (camera) => camera.misses);
    if (best && error instanceof V4l2Error)
      return { path: best.path, hasFormat: !best.misses.includes(NO_FORMAT) };
    const [routed] = hasCode(error, 'ENOENT') ? await listRoutedNodes() : [];
    if (routed) {
      const reason: Reason = (terms) =>
        `the only camera is behind a media pipeline; ${pipelineRemedy(terms)}`;
      throw withRemedy(reason, (text) => new V4l2Error('ENOENT', text, { path: routed.path }));
    }
    throw error;
  }
}

/** As `findCamera`, but among the nodes that a sensor has a media route to, if there are any. */
export async function findRoutedCamera(
  names: readonly string[] | undefined,
  pipeline: true | string,
): Promise<string> {
  const nodes = await listRoutedNodes();
  const seen: { path: string; misses: number[] }[] = [];
  for (const { path, sensors } of nodes) {
    if (pipeline === true || sensors.includes(pipeline))
      seen.push({ path, misses: misses(await offeredBy(path, pipeline), names) });
  }
  const best = leastBy(seen, (camera) => camera.misses);
  if (best || pipeline === true) return best?.path ?? (await findCamera(names)).path;
  const known = [...new Set(nodes.flatMap(({ sensors }) => sensors))].map((name) => `'${name}'`);
  throw rangeError(
    'pipeline',
    `true or the name of a sensor (${known.join(', ') || 'there is none'})`,
    pipeline,
  );
}
