// Where frames enter the pipeline, from a camera or from a program.
import { needsDecoder, isInterFrame } from '../format/fourcc';
import { fromPacket, metadataOf, withMetadata } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { DEFAULT_TIMEOUT } from '../port/buffers';
import { now } from '../util/clock';
import { V4l2Error } from '../util/errors';
import { KeyFrameGate } from './key-frames';
import type { FrameStream, SourceInfo, Tolerance } from './source';

/** Makes frames as they come keep the rules of a `FrameStream`. */
export abstract class Intake implements FrameStream {
  readonly backlog = 0;
  readonly stalledFor = 0;
  lost = 0;
  #gate: KeyFrameGate | undefined;
  #sequence: number | undefined;
  #base: number | undefined;
  #begun = false;
  /** When the wait for a key frame began. */
  #waitingSince: number | undefined;

  constructor(
    private readonly info: SourceInfo,
    protected tolerance: Tolerance,
  ) {}

  /** The next frame as it comes. */
  protected abstract read(): Promise<Frame | undefined>;
  abstract start(): Promise<void>;
  abstract requestKeyFrame(): void;
  abstract finish(): void;
  abstract close(): Promise<void>;

  update(tolerance: Tolerance): void {
    this.tolerance = tolerance;
  }

  /** Goes on counting from the last frame of a stream that it replaces. Others may have read the camera since. */
  resume(previous: Intake | undefined): this {
    const { camera } = this.info;
    if (!camera || !previous || !previous.#begun) return this;
    this.#begun = true;
    this.#sequence = camera.numbering.latest;
    this.lost = Math.max(this.#sequence - (previous.#sequence ?? this.#sequence), 0);
    return this;
  }

  async next(): Promise<Frame | undefined> {
    for (let frame; (frame = await this.read());) {
      const usable = this.#admit(frame);
      if (!usable) continue;
      this.lost = 0;
      this.#begun = true;
      return usable;
    }
    return undefined;
  }

  #admit(frame: Frame): Frame | undefined {
    const { fourcc } = frame;
    // A camera keeps its numbering for as long as this reads it.
    const sequence = frame.sequence + (this.#base ??= this.info.camera?.numbering.base ?? 0);
    // Unlike `dropped`, a gap counts skipped damaged frames. A program may leave pictures out on purpose.
    const numbered = this.info.live || isInterFrame(fourcc);
    const gap = numbered ? sequence - (this.#sequence ?? sequence) - 1 : 0;
    this.#sequence = sequence;
    if (this.#begun) this.lost += Math.max(gap, frame.dropped);
    const dropped = this.lost;
    if (this.#gate?.fourcc !== fourcc)
      this.#gate = needsDecoder(fourcc) ? new KeyFrameGate(fourcc) : undefined;
    const gate = this.#gate;
    if (!gate) return frame.dropped === dropped ? frame : withMetadata(frame, { dropped });

    if (gap > 0) gate.interrupt();
    const packet = gate.pass(frame.data);
    if (gate.waiting) this.#passOver();
    else this.#waitingSince = undefined;
    return packet && fromPacket(packet, frame, { ...metadataOf(frame), dropped });
  }

  /** A frame has come that cannot be decoded. Throws if no key frame has ever come, for too long. */
  #passOver(): void {
    const { timeout = DEFAULT_TIMEOUT } = this.tolerance;
    if (this.#waitingSince === undefined) this.requestKeyFrame();
    this.#waitingSince ??= now();
    if (this.#begun) this.lost++;
    else if (now() - this.#waitingSince >= timeout * 1000) {
      const reason = `frames came for ${timeout / 1000} s, but no key frame to begin with`;
      throw new V4l2Error('ETIMEDOUT', reason, { path: this.info.camera?.info.path });
    }
  }
}
