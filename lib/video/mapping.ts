// The stage that runs a program's `change` on each frame.
import type { Camera } from '../camera/camera';
import type { Conversion } from '../camera/converting-reader';
import { type MaskContext, MaskMemory, turned } from '../draw/mask-memory';
import { needsDecoder } from '../format/fourcc';
import { sameSize, type Size } from '../format/picture';
import { fromPacket, metadataOf, withMetadata } from '../frame/derive';
import { Frame } from '../frame/frame';
import { drawnFrames, looseMasks, maskContexts } from '../frame/mask-contexts';
import { DamageFilter } from '../source/damage';
import { KeyFrameGate } from '../source/key-frames';
import { type FrameStream, type SourceInfo, Stage, type Tolerance } from '../source/source';
import { stallTimeoutOf } from '../source/tolerance';
import { codedError } from '../util/errors';
import { typeError } from '../util/validate';
import { Condition, ignore } from '../util/waiting';

/** Once its camera is closed, this is how long `change` has for each frame that is left. It may be what is closing it. */
const LAST_FRAME_MS = 1000;

/** What all the runs of one `mapFrames` share. */
export class Mapping {
  readonly masks: MaskMemory;
  /** Whether `change` has given a frame yet. */
  tried = false;
  /** The size of the source's frame that is on its way, from before any conversion. */
  sourceSize: Size = { width: 0, height: 0 };

  constructor(
    readonly change: (frame: Frame) => unknown,
    readonly convert: Conversion | undefined,
    private readonly camera: Camera | undefined,
  ) {
    this.masks = new MaskMemory(camera?.format);
  }

  /** A frame that is not of the camera's size may have been cropped on its way here. */
  contextAt(timestamp: number): MaskContext {
    const { sourceSize, masks: memory } = this;
    const mode = this.camera?.sizeAt(timestamp) ?? sourceSize;
    return {
      memory,
      mode,
      cropped: this.convert?.crop !== undefined || !isAllOf(mode, sourceSize),
    };
  }
}

const isAllOf = (mode: Size, size: Size): boolean =>
  sameSize(mode, size) || sameSize(mode, turned(size));

/** Masks on a frame that a program made anew are followed afterwards, if nothing has moved them. */
async function followLooseMasks(result: Frame, context: MaskContext): Promise<Frame> {
  const { polygons = [], moved = false } = looseMasks.get(result) ?? {};
  const { memory, mode } = context;
  const picture = { width: result.width, height: result.height };
  const view = { mode, picture, cropped: context.cropped || moved || !isAllOf(mode, picture) };
  const masks = polygons.flatMap((polygon) => memory.follow(polygon, view));
  return masks.length > 0 ? result.draw(masks.map((mask) => ({ mask }))) : result;
}

/** Its frames are owned. One that `change` leaves out is not lost, and is not counted. */
export class MappingStage extends Stage {
  readonly #changed = new Condition();
  readonly #closed = new AbortController();
  readonly #damage = new DamageFilter(() => this.tolerance);
  #cameraClosed = false;
  /** A call of `change` has been given up on. */
  #abandoned = false;
  #changing = 0;
  #lost = 0;
  #gate: KeyFrameGate | undefined;

  constructor(
    input: FrameStream,
    info: SourceInfo,
    private tolerance: Tolerance,
    private readonly mapping: Mapping,
  ) {
    super(input);
    info.camera?.whenClosed(this.#closed.signal).then(() => {
      this.#cameraClosed = true;
      this.#changed.notify();
    }, ignore);
  }

  override get backlog(): number {
    return super.backlog + this.#changing;
  }

  override get lost(): number {
    return super.lost + this.#lost;
  }

  async next(): Promise<Frame | undefined> {
    const goesOn = (): boolean => !this.#abandoned && !this.#closed.signal.aborted;
    for (let frame; goesOn() && (frame = await this.input.next());) {
      this.#lost += frame.dropped;
      this.#changing = 1;
      const outcome = await this.#damage.attempt(this.#change(frame));
      this.#changing = 0;
      const result = outcome?.result && this.#decodable(outcome.result);
      if (result) {
        const dropped = this.#lost;
        this.#lost = 0;
        return withMetadata(result, {
          ...metadataOf(frame),
          flags: result.flags,
          field: result.field,
          dropped,
        });
      }
      if (!outcome || outcome.result) this.#lost++;
      if (this.#gate?.waiting === false) this.input.requestKeyFrame();
      this.#gate?.interrupt();
    }
    return undefined;
  }

  override update(tolerance: Tolerance): void {
    super.update((this.tolerance = tolerance));
  }

  override close(): Promise<void> {
    this.#closed.abort();
    this.#changed.notify();
    return super.close();
  }

  get #over(): boolean {
    return this.#closed.signal.aborted || this.#cameraClosed;
  }

  /** Gives nothing if it ends first, and no `result` for a frame that is left out. */
  async #change(frame: Frame): Promise<{ result?: Frame } | undefined> {
    const { mapping } = this;
    // It may keep the frame, or write to it, whoever else reads the source.
    const own = mapping.convert ? frame : frame.clone();
    const context = mapping.contextAt(frame.timestamp);
    maskContexts.set(own, context);
    const call = { settled: false };
    const changing = (async () => mapping.change(own))();
    void changing.catch(ignore).then(() => {
      call.settled = true;
      this.#changed.notify();
    });
    const limit = stallTimeoutOf(this.tolerance);
    if (!(await this.#changed.until(() => call.settled || this.#over, undefined, limit))) {
      const message = `the change of mapFrames() has not settled for ${limit / 1000} s`;
      throw codedError('ERR_CALLBACK_STALLED', message);
    }
    const isDone = (): boolean => call.settled || this.#closed.signal.aborted;
    await this.#changed.until(isDone, undefined, LAST_FRAME_MS);
    this.#abandoned = !call.settled;
    if (this.#abandoned) return undefined;
    const result = await changing;
    if (result === undefined || result === null) return {};
    if (!(result instanceof Frame))
      throw typeError('the result of change', 'a Frame, or nothing to leave one out', result);
    // Whatever else it is, its maker may reuse its memory.
    const owned = result === own || drawnFrames.delete(result) ? result : result.clone();
    const masked = await followLooseMasks(owned, context);
    mapping.tried = true;
    return { result: masked };
  }

  /** Compressed video goes on from a key frame, after one that is left out. */
  #decodable(frame: Frame): Frame | undefined {
    const { fourcc } = frame;
    if (!needsDecoder(fourcc)) this.#gate = undefined;
    else if (this.#gate?.fourcc !== fourcc) this.#gate = new KeyFrameGate(fourcc);
    if (!this.#gate) return frame;
    const packet = this.#gate.pass(frame.data);
    return packet && fromPacket(packet, frame, frame);
  }
}

/** Notes the size of each frame before it is converted. */
export class SizeWatch extends Stage {
  constructor(
    input: FrameStream,
    private readonly mapping: Mapping,
  ) {
    super(input);
  }

  async next(): Promise<Frame | undefined> {
    const frame = await this.input.next();
    if (frame) this.mapping.sourceSize = { width: frame.width, height: frame.height };
    return frame;
  }
}
