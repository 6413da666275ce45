import type { RawPadFormat } from '../../native/ioctls';
import { hasCode } from '../../util/errors';
import { type Field, fields } from '../../vb2/types';
import type { MediaLink } from '../node/media';
import { busCodeName } from './bus-codes';
import { OpenGraph } from './open-graph';
import { entityOf } from './route';

/** The pictures at a pad of a subdevice. */
export interface PadFormat {
  /** As media-ctl prints it, such as `'SRGGB10_1X10'`. */
  readonly code: string;
  readonly width: number;
  readonly height: number;
  readonly field: Field;
}

/** One end of a link on a route. */
export interface RouteEnd {
  readonly entity: number;
  readonly name: string;
  readonly path: string | undefined;
  readonly pad: number;
  /** The video node at the route's end has none. */
  readonly format: PadFormat | undefined;
}

/** A link on the way from a sensor to a node. */
export interface RouteLink extends MediaLink {
  readonly source: RouteEnd;
  readonly sink: RouteEnd;
}

export function toPadFormat({ code, width, height, field }: RawPadFormat): PadFormat {
  return { code: busCodeName(code), width, height, field: fields[field] ?? 'any' };
}

/** The route that `pipeline: true` takes to a node, as it is now. It changes nothing. */
export async function describeRoute(path: string): Promise<RouteLink[]> {
  const opened = await OpenGraph.open(path);
  const describe = async (end: MediaLink['sink'], subdevice: boolean): Promise<RouteEnd> => {
    const pad = subdevice ? await opened.pad(end) : undefined;
    const format = await pad?.getFormat().then(toPadFormat, (error: unknown) => {
      if (hasCode(error, 'EINVAL', 'ENOTTY')) return undefined;
      throw error;
    });
    const node = entityOf(opened.graph, end.entity)?.path;
    return { ...end, name: opened.nameOf(end.entity), path: node, format };
  };
  try {
    const route = opened.routes[0] ?? [];
    const links: RouteLink[] = [];
    for (const link of route) {
      const source = await describe(link.source, true);
      links.push({ ...link, source, sink: await describe(link.sink, link !== route.at(-1)) });
    }
    return links;
  } finally {
    await opened.close();
  }
}
