// Plays one plan, and notes all that is done and all that comes of it. It judges nothing.
const { inspect } = require('node:util');
const { openCamera } = require('../../../dist');
const { ignore } = require('../../../dist/util/waiting');
const { CONSUMERS } = require('./consumers');
const { DISTURBANCES } = require('./disturbances');
const { NumberedCamera } = require('./feed');
const { makeSource, SOURCES } = require('./sources');

/** Enough for a chain of children that each hang for the default `stallTimeout`. */
const SETTLE_MS = 150_000;

const brief = (value) =>
  inspect(JSON.parse(JSON.stringify(value)), { breakLength: Infinity, depth: 4, compact: 9 });

class Run {
  /** What was done, in order: `{ kind, at, target, ... }`. */
  events = [];
  /** The consumers that have started, and the histories. */
  consumers = [];
  faults = [];
  /** The plan has come to its end, and all is being shut down. */
  over = false;
  /** The names of the promises that have not settled, by promise. */
  pending = new Map();

  constructor(world, plan) {
    this.world = world;
    this.plan = plan;
    this.nodes = new Map();
    for (const part of [...plan.sources, ...plan.consumers])
      this.nodes.set(part.name, { ...part, parent: this.nodes.get(part.of) });
  }

  note(kind, details) {
    const event = { ...details, kind, at: this.world.now() };
    this.events.push(event);
    return event;
  }

  expectToSettle(name, promise) {
    const settled = promise.then(ignore, ignore).then(() => this.pending.delete(settled));
    this.pending.set(settled, name);
    return promise;
  }

  /** Notes when a consumer ends, and its `outcome`: `'ok'` or an error's code. */
  follow(node, finished) {
    Object.assign(node, { startedAt: this.world.now(), endedAt: Infinity });
    this.consumers.push(node);
    const end = (error) => {
      const outcome = error ? (error.code ?? error.stack) : 'ok';
      const children = this.world.children.filter(({ owner }) => owner === node.name);
      Object.assign(node, { endedAt: this.world.now(), outcome, error });
      node.outlivedBy = children.filter(({ running }) => running);
    };
    this.expectToSettle(
      node.name,
      finished.then(() => end(), end),
    );
  }

  dismiss(node) {
    if (node.endedAt === Infinity) node.leave?.()?.catch(ignore);
  }

  closeStage(node) {
    this.note('stage is closed', { target: node });
    this.expectToSettle(`close() of ${node.name}`, node.value.close());
  }

  closeCamera() {
    if (!this.camera) return undefined;
    if (!this.closing) this.note('camera.close()', { target: this.nodes.get('source0') });
    return (this.closing ??= this.expectToSettle('camera.close()', this.camera.close()));
  }

  async play() {
    const { world, plan, nodes } = this;
    world.onChild = (child) => {
      const owner = nodes.get(child.owner);
      void owner.onNextChild?.(child);
      owner.onNextChild = undefined;
    };
    if (plan.sources[0].kind === 'camera') {
      this.device = new NumberedCamera(world, plan);
      this.camera = await openCamera({ device: this.device, ...plan.mode });
    }
    for (const { name } of plan.sources) makeSource(this, nodes.get(name));
    const at = (time, act) => void world.sleep(time).then(() => this.over || act());
    for (const { kind, target, at: time, ...details } of plan.disturbances)
      at(time, () => DISTURBANCES[kind].apply(this, nodes.get(target), details));
    for (const { name, at: time } of plan.consumers) at(time, () => this.#start(nodes.get(name)));
    await world.sleep(plan.length);
    await this.#shutDown();
  }

  /** The plan and what came of it, for a person to read. */
  account() {
    const { sources, consumers, length, ffmpeg, mode, keyInterval } = this.plan;
    const lines = [];
    const add = (at, text) => at < Infinity && lines.push([at, text]);
    for (const { at, kind, target, child, ...details } of this.events) {
      const more = Object.keys(details).length > 0 ? brief(details) : '';
      const whose = child ? ` child ${this.world.children.indexOf(child)}` : '';
      add(at, `${target?.name ?? 'all'}${whose}: ${kind} ${more}`);
    }
    for (const { name, endedAt, error, summary } of this.consumers) {
      const figures = summary ? `, ${summary.frames} frames, ${summary.dropped} dropped` : '';
      add(endedAt, `${name} ends: ${error ? `${error.code} (${error.message})` : 'ok'}${figures}`);
    }
    this.world.children.forEach(({ owner, startedAt, exitedAt, given }, index) => {
      add(startedAt, `${owner} starts child ${index}`);
      add(exitedAt, `${owner} child ${index} exits, having been given ${given.length} frames`);
    });
    return [
      brief({ length, ffmpeg, ...(this.camera && { mode, keyInterval }) }),
      ...[...sources, ...consumers].map(
        ({ name, kind, of, ...rest }) => `${name}: ${kind}${of ? ` of ${of}` : ''} ${brief(rest)}`,
      ),
      ...lines
        .sort(([a], [b]) => a - b)
        .map(([at, text]) => `${at.toFixed(1).padStart(9)} ${text}`),
    ].join('\n');
  }

  #start(node) {
    this.note('start', { target: node });
    this.follow(node, (async () => CONSUMERS[node.kind].consume(this, node))());
  }

  /** Ends everything, and notes what is left. The plan says what is told first. */
  async #shutDown() {
    const { world, plan, nodes } = this;
    const limit = world.sleep(SETTLE_MS).then(() => 'late');
    const settle = (names) => {
      const waiting = [...this.pending].filter(([, name]) => !names || names.includes(name));
      return Promise.race([limit, Promise.all(waiting.map(([promise]) => promise))]);
    };
    const stages = plan.sources.filter(({ kind }) => SOURCES[kind].stage);
    const closeStages = () =>
      stages.toReversed().forEach(({ name }) => this.closeStage(nodes.get(name)));
    this.over = true;
    if (plan.endsWith === 'stages') closeStages();
    if (plan.endsWith === 'camera') this.closeCamera();
    if (plan.endsWith !== 'consumers') await world.sleep(500);
    for (const { name } of plan.consumers) this.dismiss(nodes.get(name));
    await settle(plan.consumers.map(({ name }) => name));
    closeStages();
    this.closeCamera();
    await settle();
    await world.sleep(20 + world.slack);
    this.leftovers = {
      promises: [...this.pending.values()],
      timers: world.timers.size,
      files: world.openFiles,
      children: world.children.filter(({ running }) => running).length,
    };
  }
}

module.exports = { Run };
