import { readdir } from 'node:fs/promises';
import type { RawTopology } from '../../native/ioctls';
import { V4l2Error } from '../../util/errors';
import { ignore } from '../../util/waiting';
import { deviceNumber } from '../discovery/node-info';
import { Handle } from '../file/handle';
import { codeOf, EINVAL } from '../file/system-error';

/** A block of the hardware, or a node. */
export interface MediaEntity {
  readonly id: number;
  readonly name: string;
  /** One of the kernel's `MEDIA_ENT_F_*` numbers. */
  readonly function: number;
  readonly pads: readonly { readonly index: number; readonly direction: 'sink' | 'source' }[];
  /** The node that reaches it. */
  readonly path: string | undefined;
}

/** A way that data flows, between pads of entities named by their ids. */
export interface MediaLink {
  readonly source: { readonly entity: number; readonly pad: number };
  readonly sink: { readonly entity: number; readonly pad: number };
  readonly enabled: boolean;
  readonly immutable: boolean;
}

/** The hardware that a node belongs to. */
export interface MediaGraph {
  readonly path: string;
  readonly driver: string;
  readonly model: string;
  readonly serial: string;
  readonly entities: readonly MediaEntity[];
  readonly links: readonly MediaLink[];
}

const PAD_SINK = 1;
const LINK_ENABLED = 1;
const LINK_IMMUTABLE = 2;

async function nodesLike(pattern: RegExp): Promise<string[]> {
  return (await readdir('/dev')).filter((name) => pattern.test(name)).map((name) => `/dev/${name}`);
}

/** Opens the media controller whose graph has this node in it. */
export async function openMediaFor(path: string): Promise<Handle> {
  const { major, minor } = await deviceNumber(path);
  let denied: V4l2Error | undefined;
  for (const candidate of await nodesLike(/^media\d+$/)) {
    let media: Handle | undefined;
    try {
      media = await Handle.open(candidate);
      const { interfaces } = await media.ioctl('MEDIA_IOC_G_TOPOLOGY');
      if (interfaces.some((node) => node.major === major && node.minor === minor)) return media;
    } catch (error) {
      if (error instanceof V4l2Error && error.code === 'EACCES') denied = error;
    }
    await media?.close();
  }
  throw (
    denied ?? new V4l2Error('ENOENT', 'no media controller has this node in its graph', { path })
  );
}

async function pathsByEntity({ interfaces, links }: RawTopology): Promise<Map<number, string>> {
  const paths = new Map<number, string>();
  for (const path of await nodesLike(/^(video|vbi|radio|swradio|v4l-[a-z]+)\d+$/)) {
    const number = await deviceNumber(path).catch(ignore);
    const node = interfaces.find(
      ({ major, minor }) => major === number?.major && minor === number.minor,
    );
    for (const link of links) if (link.source_id === node?.id) paths.set(link.sink_id, path);
  }
  return paths;
}

export async function readGraph(media: Handle): Promise<MediaGraph> {
  const { driver, model, serial } = await media.ioctl('MEDIA_IOC_DEVICE_INFO');
  const topology = await media.ioctl('MEDIA_IOC_G_TOPOLOGY');
  const paths = await pathsByEntity(topology);
  const ends = new Map(
    topology.pads.map((pad) => [pad.id, { entity: pad.entity_id, pad: pad.index }]),
  );
  const entities = topology.entities.map((entity) => ({
    id: entity.id,
    name: entity.name,
    function: entity.function,
    path: paths.get(entity.id),
    pads: topology.pads
      .filter((pad) => pad.entity_id === entity.id)
      .map(
        ({ index, flags }) => ({ index, direction: flags & PAD_SINK ? 'sink' : 'source' }) as const,
      ),
  }));
  const links = topology.links.flatMap(({ source_id, sink_id, flags }) => {
    const [source, sink] = [ends.get(source_id), ends.get(sink_id)];
    const state = {
      enabled: (flags & LINK_ENABLED) !== 0,
      immutable: (flags & LINK_IMMUTABLE) !== 0,
    };
    return source && sink ? [{ source, sink, ...state }] : [];
  });
  return { path: media.path, driver, model, serial, entities, links };
}

export async function setLink(media: Handle, link: Omit<MediaLink, 'immutable'>): Promise<void> {
  const { entities, pads, links } = await media.ioctl('MEDIA_IOC_G_TOPOLOGY');
  const { source, sink, enabled } = link;
  const idOf = ({ entity, pad }: typeof sink): number | undefined =>
    pads.find((each) => each.entity_id === entity && each.index === pad)?.id;
  const show = ({ entity, pad }: typeof sink): string =>
    `'${entities.find(({ id }) => id === entity)?.name ?? entity}':${pad}`;
  const [from, to] = [idOf(source), idOf(sink)];
  const found = links.find((each) => each.source_id === from && each.sink_id === to);
  const [name, which] = ['MEDIA_IOC_SETUP_LINK', `from ${show(source)} to ${show(sink)}`] as const;
  if (!found) throw media.error(-EINVAL, name, `there is no link ${which}`);
  // The kernel requires the link's other flags to be passed back unchanged.
  const flags = (found.flags & ~LINK_ENABLED) | (enabled ? LINK_ENABLED : 0);
  if (flags === found.flags) return;
  if (flags & LINK_IMMUTABLE) throw media.error(-EINVAL, name, `the link ${which} is immutable`);
  const { errno } = await media.attempt(name, { source, sink, flags });
  if (errno === 0) return;
  const busy = codeOf(errno) === 'EBUSY';
  const why = busy
    ? 'a stream is running through it, or its sink has another'
    : 'the driver refused';
  throw media.error(errno, name, `the link ${which} cannot change: ${why}`);
}
