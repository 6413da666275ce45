import type { MediaGraph, MediaLink } from '../kernel/node/media';
import {
  boolean,
  checkOptions,
  integer,
  matching,
  rangeError,
  suggest,
  typeError,
} from '../util/validate';

/** A link and whether it is to be on. An entity is given by its id or its name. */
export interface LinkSetting {
  source: { entity: number | string; pad: number };
  sink: { entity: number | string; pad: number };
  enabled: boolean;
}

const anything = (value: unknown): unknown => value;
const padIndex = integer(0, 0xffff);
const idOrName = matching<number | string>(
  "an entity's id or name",
  (value) => typeof value === 'number' || typeof value === 'string',
);

function checkEnd(graph: MediaGraph, end: unknown, name: string): MediaLink['sink'] {
  if (typeof end !== 'object' || end === null) throw typeError(name, '{ entity, pad }', end);
  const { entity, pad } = end as Record<string, unknown>;
  const wanted = idOrName(entity, `${name}.entity`);
  const found = graph.entities.find((each) => each.id === wanted || each.name === wanted);
  if (found) return { entity: found.id, pad: padIndex(pad, `${name}.pad`) };
  const names = graph.entities.map((each) => each.name);
  throw rangeError(`${name}.entity`, `in this graph${suggest(String(wanted), names)}`, wanted);
}

/** Also takes the links that `mediaGraph` and `mediaRoute` give. */
export function checkLink(graph: MediaGraph, link: unknown): Omit<MediaLink, 'immutable'> {
  const schema = { source: anything, sink: anything, enabled: boolean, immutable: boolean };
  const { source, sink, enabled } = checkOptions(link, schema, 'link');
  return {
    source: checkEnd(graph, source, 'link.source'),
    sink: checkEnd(graph, sink, 'link.sink'),
    enabled: boolean(enabled, 'link.enabled'),
  };
}
