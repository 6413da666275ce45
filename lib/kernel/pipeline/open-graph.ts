import { realpath } from 'node:fs/promises';
import { V4l2Error } from '../../util/errors';
import { ignore } from '../../util/waiting';
import { openNode } from '../discovery/node-info';
import type { Handle } from '../file/handle';
import { type MediaGraph, type MediaLink, openMediaFor, readGraph } from '../node/media';
import { entityOf, findRoutes, type Route } from './route';
import { SubdevicePad } from './subdevice-pad';

/** The media controller of a node, and those of its subdevices that have been asked for. */
export class OpenGraph {
  readonly #handles = new Map<number, Promise<Handle>>();

  private constructor(
    readonly media: Handle,
    /** As it was last read. */
    public graph: MediaGraph,
    /** The routes to the node, the best first. */
    readonly routes: readonly Route[],
  ) {}

  static async open(path: string): Promise<OpenGraph> {
    const media = await openMediaFor(path);
    try {
      const [graph, node] = await Promise.all([readGraph(media), realpath(path)]);
      const entity = graph.entities.find((each) => each.path === node);
      return new OpenGraph(media, graph, entity ? findRoutes(graph, entity.id) : []);
    } catch (error) {
      await media.close();
      throw error;
    }
  }

  nameOf(entity: number): string {
    return entityOf(this.graph, entity)?.name ?? String(entity);
  }

  async handleOf(entity: number): Promise<Handle> {
    const where = { path: this.media.path };
    if (this.media.closed) throw new V4l2Error('EBADF', 'the device is closed', where);
    const path = entityOf(this.graph, entity)?.path;
    if (!path) throw new V4l2Error('ENOENT', `'${this.nameOf(entity)}' has no node`, where);
    const handle = this.#handles.get(entity) ?? openNode(path);
    this.#handles.set(entity, handle);
    return handle;
  }

  async pad({ entity, pad }: MediaLink['sink']): Promise<SubdevicePad> {
    return new SubdevicePad(await this.handleOf(entity), pad);
  }

  async close(): Promise<void> {
    const others = [...this.#handles.values()].map((each) => each.then((h) => h.close(), ignore));
    await Promise.all([this.media.close(), ...others]);
  }
}
