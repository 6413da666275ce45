// Which formats a route can deliver. Only trial formats are set, so a stream is not disturbed.
import { codeToFourcc } from '../../format/fourcc';
import { pixelFormatsFor, type VideoEnd } from './node-format';
import type { OpenGraph } from './open-graph';
import { branchesOf, entityOf, isSubdevice, type Route } from './route';
import { type SubdevicePad, TRIAL } from './subdevice-pad';

/** By fourcc, the bus code on each link of the route that gives it. What is set now comes first. */
export type Offers = ReadonlyMap<string, readonly number[]>;

async function codesOf(pad: SubdevicePad, which?: number): Promise<Set<number>> {
  return new Set([(await pad.getFormat(which)).code, ...(await pad.codes(which))]);
}

export async function findOffers(opened: OpenGraph, route: Route, node: VideoEnd): Promise<Offers> {
  const source = await opened.pad(route[0].source);
  const picture = await source.getFormat();
  const branches = branchesOf(opened.graph, route).filter(
    ({ immutable, sink }) => immutable && isSubdevice(entityOf(opened.graph, sink.entity)),
  );
  /**
   * The kernel also validates the links that branch off the route, and immutable ones cannot be
   * disabled.
   */
  const suitsBranches = async (from: Route[0]['source'], code: number): Promise<boolean> => {
    for (const branch of branches) {
      if (branch.source.entity !== from.entity || branch.source.pad !== from.pad) continue;
      if (!(await (await opened.pad(branch.sink)).accepts({ ...picture, code }))) return false;
    }
    return true;
  };

  /** For each bus code possible on the current link, the codes on earlier links that lead to it. */
  let ways = new Map<number, number[]>();
  for (const code of await codesOf(source))
    if (await suitsBranches(route[0].source, code)) ways.set(code, [code]);
  for (const [position, link] of route.entries()) {
    const next = route[position + 1];
    if (!next) break;
    const [input, output] = [await opened.pad(link.sink), await opened.pad(next.source)];
    const onward = new Map<number, number[]>();
    for (const [incoming, way] of ways) {
      if (!(await input.accepts({ ...picture, code: incoming }))) continue;
      for (const code of await codesOf(output, TRIAL)) {
        if (onward.has(code) || !(await output.accepts({ ...picture, code }))) continue;
        if (await suitsBranches(next.source, code)) onward.set(code, [...way, code]);
      }
    }
    ways = onward;
  }

  const offers = new Map<string, number[]>();
  for (const [code, way] of ways) {
    for (const fourcc of (await pixelFormatsFor(node, code)).map(codeToFourcc))
      if (!offers.has(fourcc)) offers.set(fourcc, way);
  }
  return offers;
}
