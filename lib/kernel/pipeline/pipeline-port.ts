import type { StatedFormat } from '../../format/format';
import type { Mode } from '../../format/modes';
import type { DriverFormatRequest } from '../../port/port';
import { V4l2Error } from '../../util/errors';
import type { Reason } from '../../util/remedies';
import { rangeError } from '../../util/validate';
import { ignore } from '../../util/waiting';
import { bufferTypes } from '../../vb2/types';
import { KernelPort } from '../kernel-port';
import { KernelControls } from '../node/controls';
import { KernelEvents } from '../node/events';
import { Inputs } from '../node/inputs';
import { libcameraRemedy } from './advice';
import { OpenGraph } from './open-graph';
import { Pipeline } from './pipeline';
import type { Route } from './route';
import { RouteControls, type RouteMember } from './route-controls';
import type { SubdevicePad } from './subdevice-pad';

function chooseRoute(opened: OpenGraph, sensor: string | undefined, path: string): Route {
  const nameOf = (route: Route): string => opened.nameOf(route[0].source.entity);
  const route = opened.routes.find((each) => sensor === undefined || nameOf(each) === sensor);
  if (route) return route;
  const names = [...new Set(opened.routes.map((each) => `'${nameOf(each)}'`))];
  if (names.length > 0)
    throw rangeError('pipeline', `a sensor that reaches this node: ${names.join(', ')}`, sensor);
  throw new V4l2Error('ENOLINK', 'no sensor or bridge has a route to this node', { path });
}

/** A video node with the route that feeds it: its modes, rate, signal and controls are the source's. */
export class PipelinePort extends KernelPort {
  override readonly controls: RouteControls;
  override readonly events: RouteControls;
  readonly #pipeline: Pipeline;
  readonly #inputs: Inputs;

  private constructor(
    port: KernelPort,
    private readonly opened: OpenGraph,
    private readonly route: Route,
    private readonly source: SubdevicePad,
    members: [RouteMember, ...RouteMember[]],
  ) {
    super(port.node, port.type);
    this.controls = this.events = new RouteControls(members);
    this.#inputs = new Inputs(source.handle);
    this.#pipeline = new Pipeline(opened, route, {
      handle: this.handle,
      type: bufferTypes[this.type],
    });
    this.node.upstream = { events: this.events, inputs: this.#inputs };
    this.handle.whyNoStart = (terms) =>
      `the driver refused the route from '${opened.nameOf(route[0].source.entity)}'; ` +
      `if it needs an image processor set up, ${libcameraRemedy(terms)}`;
  }

  /** Takes over a port, and closes it if this fails. A node that needs no pipeline stays as it is. */
  static async over(port: KernelPort, pipeline: boolean | string): Promise<KernelPort> {
    const { path, kind } = port.info;
    const sensor = typeof pipeline === 'string' ? pipeline : undefined;
    if (!pipeline || (kind !== 'pipeline' && sensor === undefined)) return port;
    let opened: OpenGraph | undefined;
    try {
      opened = await OpenGraph.open(path);
      const route = chooseRoute(opened, sensor, path);
      const members: [RouteMember, ...RouteMember[]] = [port.node];
      for (const { source } of route.toReversed()) {
        const handle = await opened.handleOf(source.entity);
        members.unshift({ controls: new KernelControls(handle), events: new KernelEvents(handle) });
      }
      return new PipelinePort(port, opened, route, await opened.pad(route[0].source), members);
    } catch (error) {
      await Promise.all([opened?.close(), port.close()]);
      throw error;
    }
  }

  override async fourccs(): Promise<string[]> {
    return [...(await this.#pipeline.offers()).keys()];
  }

  override async modes(fourcc: string, withRates: boolean): Promise<Mode[]> {
    const code = (await this.#pipeline.offers()).get(fourcc)?.[0];
    const sizes = code === undefined ? [] : await this.source.sizes(code, withRates);
    return sizes.map((size) => ({ fourcc, ...size }));
  }

  override async getFormat(): Promise<StatedFormat> {
    const stated = await super.getFormat();
    const fps =
      (await this.source.getRate()) ?? (await this.#inputs.getTimings().catch(ignore))?.fps;
    return fps ? { ...stated, fps } : stated;
  }

  override setFormat(request: DriverFormatRequest): Promise<void> {
    return this.#pipeline.carry(request);
  }

  override setRate(fps: number): Promise<void> {
    return this.source.setRate(fps);
  }

  /** This comes before every stream, and another program may have changed the route since the last. */
  override async followSignal(): Promise<boolean> {
    const present = await this.#inputs.follow();
    // A bridge that has never had a signal may have no size to carry.
    await (present ? this.#pipeline.prepare() : this.#pipeline.prepare().catch(ignore));
    return present;
  }

  override lacksSignal(): Promise<boolean> {
    return this.#inputs.lacksSignal();
  }

  override explainNoSignal(): Promise<Reason | undefined> {
    return this.#inputs.explainNoSignal();
  }

  override async reopen(signal: AbortSignal): Promise<KernelPort> {
    const sensor = this.opened.nameOf(this.route[0].source.entity);
    return PipelinePort.over(await super.reopen(signal), sensor);
  }

  override async close(error?: Error): Promise<void> {
    const closing = Promise.all([super.close(error), this.opened.close()]);
    this.events.end(error);
    await closing;
  }
}
