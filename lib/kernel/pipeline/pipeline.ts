import { codeToFourcc, fourccToCode } from '../../format/fourcc';
import type { RawPadFormat } from '../../native/ioctls';
import type { DriverFormatRequest } from '../../port/port';
import { hasCode, V4l2Error } from '../../util/errors';
import { bufferTypes, fields } from '../../vb2/types';
import { describeNode, openNode } from '../discovery/node-info';
import { type MediaLink, readGraph, setLink } from '../node/media';
import { busCodeName } from './bus-codes';
import { followPad, setNodeFormat, type VideoEnd } from './node-format';
import { findOffers, type Offers } from './offers';
import type { OpenGraph } from './open-graph';
import {
  branchesOf,
  entityOf,
  isSubdevice,
  conflictingLinks,
  type Route,
  sameLink,
  unfedLinks,
} from './route';
import { samePicture } from './subdevice-pad';

const show = ({ code, width, height }: RawPadFormat): string =>
  `${busCodeName(code)} ${width}x${height}`;

/** Keeps the links and formats along a route such that the kernel will stream. */
export class Pipeline {
  #offers: Offers | undefined;

  constructor(
    private readonly opened: OpenGraph,
    private readonly route: Route,
    private readonly node: VideoEnd,
  ) {}

  async offers(): Promise<Offers> {
    return (this.#offers ??= await findOffers(this.opened, this.route, this.node));
  }

  /**
   * Changes only the links and formats that do not match, so that a crop or scale set on a pad is
   * kept.
   */
  async prepare(): Promise<void> {
    await this.#connect();
    // A sensor's codes change when it is flipped.
    this.#offers = undefined;
    const arriving = await this.#arriving();
    if (arriving && (await this.#feedBranches()) && (await followPad(this.node, arriving))) return;
    const offers = await this.offers();
    const { width, height } = await (await this.opened.pad(this.route[0].source)).getFormat();
    const { pixelformat } = await this.node.handle.ioctl('VIDIOC_G_FMT', { type: this.node.type });
    const present = codeToFourcc(pixelformat);
    const [first = present] = offers.keys();
    await this.carry({ fourcc: offers.has(present) ? present : first, width, height });
  }

  /** Asks the source for this picture, and passes what it grants from pad to pad. */
  async carry({ fourcc, width, height, field, stride }: DriverFormatRequest): Promise<void> {
    const { opened, route } = this;
    const codes = (await this.offers()).get(fourcc);
    if (!codes) {
      const source = opened.nameOf(route[0].source.entity);
      throw this.#linkError(
        `no format of '${source}' gets through to this node as ${fourcc.trim()}`,
      );
    }
    const requested = { width, height, ...(field && { field: fields.indexOf(field) }) };
    let fed: RawPadFormat | undefined;
    for (const [position, link] of route.entries()) {
      const output = await opened.pad(link.source);
      const present = await output.getFormat();
      const size = fed ? { width: fed.width, height: fed.height, field: fed.field } : requested;
      fed = await output.setFormat({ ...present, ...size, code: codes[position] ?? present.code });
      if (position === route.length - 1) {
        await setNodeFormat(this.node, fed, fourccToCode(fourcc), stride);
        break;
      }
      const taken = await (await opened.pad(link.sink)).setFormat(fed);
      if (samePicture(taken, fed)) continue;
      const [from, to] = [opened.nameOf(link.source.entity), opened.nameOf(link.sink.entity)];
      throw this.#linkError(`'${from}' gives ${show(fed)}, but '${to}' takes only ${show(taken)}`);
    }
    await this.#feedBranches();
  }

  #linkError(reason: string): V4l2Error {
    return new V4l2Error('EPIPE', reason, {
      ioctl: 'VIDIOC_SUBDEV_S_FMT',
      path: this.node.handle.path,
    });
  }

  /**
   * Enables the route, and disables its branches and the links that they fed. Some receivers wait
   * until every linked node streams.
   */
  async #connect(): Promise<void> {
    const { opened, route } = this;
    const graph = (opened.graph = await readGraph(opened.media));
    const missing = graph.links.filter(
      (link) => !link.enabled && route.some((own) => sameLink(own, link)),
    );
    await this.#change(conflictingLinks(graph, route), false);
    await this.#drop(branchesOf(opened.graph, route));
    await this.#change(missing, true);
    await this.#drop(unfedLinks(opened.graph, route));
  }

  async #change(links: readonly MediaLink[], enabled: boolean): Promise<void> {
    const { opened } = this;
    const changeable = links.filter(({ immutable }) => !immutable);
    for (const link of changeable) await setLink(opened.media, { ...link, enabled });
    if (changeable.length > 0) opened.graph = await readGraph(opened.media);
  }

  /** Disables these links, except any that another stream is using. */
  async #drop(links: readonly MediaLink[]): Promise<void> {
    for (const link of links) {
      await this.#change([link], false).catch((error: unknown) => {
        if (!hasCode(error, 'EBUSY')) throw error;
      });
    }
  }

  /** What the last pad gives, if every link before it has the same format at both ends. */
  async #arriving(): Promise<RawPadFormat | undefined> {
    for (const link of this.route) {
      const fed = await (await this.opened.pad(link.source)).getFormat();
      if (link === this.route.at(-1)) return fed;
      if (!samePicture(fed, await (await this.opened.pad(link.sink)).getFormat())) break;
    }
    return undefined;
  }

  /**
   * Propagates formats along the links that branch off the route, such as a sensor's embedded data,
   * since the kernel validates those too. Returns whether all accepted their format.
   */
  async #feedBranches(): Promise<boolean> {
    const { graph } = this.opened;
    const links = new Set(branchesOf(graph, this.route));
    let agreed = true;
    for (const link of links) {
      // A pad for a sensor's embedded data may have no format, and then needs none.
      const taken = await this.#feed(link).catch((error: unknown) => {
        if (hasCode(error, 'EINVAL', 'ENOTTY', 'ENOENT')) return true;
        throw error;
      });
      agreed &&= taken;
      if (this.route.some(({ sink }) => sink.entity === link.sink.entity)) continue;
      for (const next of graph.links)
        if (next.enabled && next.source.entity === link.sink.entity) links.add(next);
    }
    return agreed;
  }

  async #feed({ source, sink }: MediaLink): Promise<boolean> {
    const fed = await (await this.opened.pad(source)).getFormat();
    const entity = entityOf(this.opened.graph, sink.entity);
    if (isSubdevice(entity))
      return samePicture(fed, await (await this.opened.pad(sink)).setFormat(fed));
    if (!entity?.path) return true;
    const handle = await openNode(entity.path);
    try {
      const { capabilities } = await describeNode(handle);
      const name = (['video-capture', 'video-capture-mplane'] as const).find((type) =>
        capabilities.includes(type),
      );
      return !name || (await followPad({ handle, type: bufferTypes[name] }, fed));
    } finally {
      await handle.close();
    }
  }
}
