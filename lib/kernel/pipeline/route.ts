// Finding the way from a sensor to a node in a media graph. No I/O.
import type { MediaEntity, MediaGraph, MediaLink } from '../node/media';

/** The links from a source to a video node, in the order that pictures pass them. */
export type Route = readonly [MediaLink, ...MediaLink[]];

/** The `MEDIA_ENT_F_*` of a sensor and of analogue and digital decoders, which may have sink pads. */
const SOURCES = [0x20001, 0x20004, 0x6001];
const MULTIPLEXER = 0x5001;
/**
 * A bound on the search, since a graph of crossbars has very many routes. Enabled links are
 * followed first.
 */
const MAX_STEPS = 4096;

export const isSubdevice = (entity: MediaEntity | undefined): boolean =>
  entity?.path?.startsWith('/dev/v4l-subdev') ?? false;

export const entityOf = (graph: MediaGraph, id: number): MediaEntity | undefined =>
  graph.entities.find((entity) => entity.id === id);

const sameEnd = (a: MediaLink['sink'], b: MediaLink['sink']): boolean =>
  a.entity === b.entity && a.pad === b.pad;

export const sameLink = (a: MediaLink, b: MediaLink): boolean =>
  sameEnd(a.source, b.source) && sameEnd(a.sink, b.sink);

/** Every route to an entity: those with the fewest links to enable first, then the shortest. */
export function findRoutes(graph: MediaGraph, node: number): Route[] {
  const routes: Route[] = [];
  let steps = 0;
  const extend = (id: number, rest: readonly MediaLink[]): void => {
    const feeds = graph.links
      .filter(
        ({ source, sink }) => sink.entity === id && isSubdevice(entityOf(graph, source.entity)),
      )
      .sort((a, b) => Number(b.enabled) - Number(a.enabled) || a.source.pad - b.source.pad);
    const entity = entityOf(graph, id);
    const [first, ...others] = rest;
    if (first && entity && feeds.length === 0) {
      const begins = entity.pads.every(({ direction }) => direction === 'source');
      if (begins || SOURCES.includes(entity.function)) routes.push([first, ...others]);
    }
    for (const link of feeds) {
      const circles = [link, ...rest].some(({ sink }) => sink.entity === link.source.entity);
      const usable = link.enabled || !link.immutable;
      if (usable && !circles && ++steps <= MAX_STEPS) extend(link.source.entity, [link, ...rest]);
    }
  };
  extend(node, []);
  const disabled = (route: Route): number => route.filter(({ enabled }) => !enabled).length;
  return routes.sort((a, b) => disabled(a) - disabled(b) || a.length - b.length);
}

/** The enabled links that feed a route's pads from elsewhere, and so must be disabled. */
export function conflictingLinks(graph: MediaGraph, route: Route): MediaLink[] {
  const takesOne = (id: number): boolean => entityOf(graph, id)?.function === MULTIPLEXER;
  return graph.links.filter(
    (link) =>
      link.enabled &&
      route.some(
        (own) =>
          !sameLink(own, link) &&
          (sameEnd(own.sink, link.sink) ||
            (own.sink.entity === link.sink.entity && takesOne(own.sink.entity))),
      ),
  );
}

/** The enabled links that lead away from a route. */
export function branchesOf(graph: MediaGraph, route: Route): MediaLink[] {
  return graph.links.filter(
    (link) =>
      link.enabled &&
      route.some((own) => own.source.entity === link.source.entity) &&
      !route.some((own) => sameLink(own, link)),
  );
}

/** The enabled links of the subdevices beyond a route that no pictures reach. */
export function unfedLinks(graph: MediaGraph, route: Route): MediaLink[] {
  const reach = (from: readonly number[], links: readonly MediaLink[]): Set<number> => {
    const reached = new Set(from);
    for (const id of reached)
      for (const { source, sink } of links) if (source.entity === id) reached.add(sink.entity);
    return reached;
  };
  const enabled = graph.links.filter((link) => link.enabled);
  const subdevices = graph.entities.filter(isSubdevice).map(({ id }) => id);
  const own = route.map(({ source }) => source.entity);
  const beyond = reach(own, graph.links);
  const fed = reach([...own, ...subdevices.filter((id) => !beyond.has(id))], enabled);
  const unfed = subdevices.filter((id) => !fed.has(id));
  return enabled.filter(({ source, sink }) =>
    [source, sink].some(({ entity }) => unfed.includes(entity)),
  );
}
