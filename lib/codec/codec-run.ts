import type { Controls } from '../device/controls';
import { Frame } from '../frame/frame';
import { OutputQueue } from '../output/output-queue';
import type { Unsubscribe } from '../port/events';
import { now } from '../util/clock';
import { hasCode, throwIfAborted, V4l2Error } from '../util/errors';
import type { Condition } from '../util/waiting';
import type { IoMode } from '../vb2/types';
import type { CodecInputs, Item } from './codec-inputs';
import { quietTimeout, QUIET_MS, endOfStreamTimeout } from './codec-timeouts';
import { CodecResults } from './codec-results';
import type { CodecSetup, InputFormat } from './codec-setup';
import { chooseLevel } from './h264-level';

export interface RunOptions {
  readonly buffers: number;
  readonly memory: IoMode | undefined;
  readonly timeout: number;
  readonly signal: AbortSignal;
  readonly controls: Controls;
}

/** `V4L2_ENC_CMD_STOP` and `V4L2_DEC_CMD_STOP`, which are the same number. */
const STOP = 1;
const MIN_BUFFERS_FOR_CAPTURE = 0x00980927;

/** One stream through a codec, in one input size: start, feed, follow changes of source, drain. */
export class CodecRun {
  #sink: OutputQueue | undefined;
  #results: CodecResults | undefined;
  #source: InputFormat | undefined;
  #unsubscribe: Unsubscribe | undefined;
  #sourceChanged = false;
  #announced = false;
  /**
   * When the wait began for a source-change event or a LAST buffer, which the driver may never
   * send.
   */
  #awaitedSince: number | undefined;
  #canStop = false;
  #stopSent = false;
  /** How much of the present item a decoder has been given. */
  #offset = 0;
  #sent = 0;
  #received = 0;
  /** The count of results and returned inputs when a decoder last stopped by itself. */
  #stoppedAt = -1;

  constructor(
    private readonly setup: CodecSetup,
    private readonly inputs: CodecInputs,
    private readonly options: RunOptions,
    private readonly changed: Condition,
  ) {}

  /** Ends with the inputs, or at a frame of another size, which is left for the next run. */
  async *results(firstSequence: number): AsyncGenerator<Frame> {
    try {
      const sink = await this.#start();
      let quietSince = now();
      for (let returned = 0; ;) {
        throwIfAborted(this.options.signal);
        this.inputs.check();
        // Feeding comes first, so that the hardware works while the consumer has a result.
        const fed = await this.#feed(sink);
        const result = this.#results?.take(firstSequence + this.#received);
        const quiet = (now() - quietSince) / 1000;
        let moved = fed || sink.returned > returned;
        returned = sink.returned;
        if (result instanceof Frame) {
          this.#received++;
          yield result;
          if (this.#sourceChanged) this.#awaitedSince = now();
        } else if (result === 'last' || (!this.#results && this.#sourceChanged)) {
          // A LAST buffer ends both a size and the stream. Only a source-change event tells which.
          await this.setup.node.events.collect();
          if (!this.#sourceChanged && !this.#shouldResume(sink)) break;
          await this.#startResults();
        } else if (this.#overdue()) {
          await this.#startResults();
          moved = true;
        } else if (!moved && this.#inputEnded()) {
          if (await this.#finished(sink, quiet)) break;
          moved = await this.#drain(sink, quiet);
        }
        if (moved || result || (!this.#busy(sink) && !this.#inputEnded())) quietSince = now();
        else if (quiet > this.options.timeout)
          throw this.#error('ETIMEDOUT', `the codec gave nothing for ${this.options.timeout} ms`);
        if (!moved && !result && !this.#actionable(sink)) await this.#wait(sink);
      }
      this.#checkFound();
    } finally {
      await this.#unsubscribe?.();
      await Promise.all([this.#sink?.stop(), this.#results?.stop()]);
    }
  }

  #error(code: string, reason: string): V4l2Error {
    return new V4l2Error(code, reason, { path: this.setup.node.info.path });
  }

  #noPicture(): V4l2Error {
    const { fourcc } = this.setup.input;
    return this.#error('EINVAL', `the decoder found no ${fourcc} picture in its input`);
  }

  /**
   * Throws if a decoder never reported a format and gave no result, so its input had no picture.
   */
  #checkFound(): void {
    if (this.#unsubscribe && !this.#announced && this.#received === 0) throw this.#noPicture();
  }

  /**
   * Whether to restart a decoder that stopped by itself. It does that at an end marker in its
   * stream, as between two joined clips. If it stops again without progress, the stream has ended.
   */
  #shouldResume(sink: OutputQueue): boolean {
    if (this.setup.kind !== 'decoder' || this.#stopSent) return false;
    const before = this.#stoppedAt;
    this.#stoppedAt = this.#received + sink.returned;
    return this.#stoppedAt > before;
  }

  /**
   * Whether to stop waiting for the first source-change event, or for the LAST buffer that should
   * follow one.
   */
  #overdue(): boolean {
    const waited = (now() - (this.#awaitedSince ?? Infinity)) / 1000;
    return waited >= quietTimeout(this.options.timeout) && !this.#results?.ready;
  }

  /** Whether a codec that sends no LAST buffer has given all that it will. */
  async #finished(sink: OutputQueue, quiet: number): Promise<boolean> {
    const { kind, taken, node } = this.setup;
    const results = this.#results;
    if (!results || (this.#canStop && !this.#stopSent)) return false;
    const ending = {
      decoder: kind === 'decoder',
      canStop: this.#canStop,
      counted: !taken.bytestream && this.#received >= this.#sent,
      holdsInput: sink.inFlight > 0,
    };
    if (quiet < endOfStreamTimeout(ending, this.options.timeout)) return false;
    await node.events.collect();
    return !this.#sourceChanged && !results.ready;
  }

  async #start(): Promise<OutputQueue> {
    const { setup, options } = this;
    const { width, height } = setup.input;
    const payload = this.inputs.item?.payload;
    if (payload instanceof Frame) {
      // With the camera's own stride, its buffers can go in as they are.
      const stride = options.memory === 'dmabuf' ? payload.layout[0]?.stride : undefined;
      this.#source = {
        width: width ?? payload.width,
        height: height ?? payload.height,
        stride,
        colorSpace: payload.colorSpace,
      };
    } else if (width && height) {
      this.#source = { width, height };
    }
    const format = await setup.configureInput(this.#source);
    if (setup.kind === 'encoder' && setup.output.fourcc === 'H264')
      await chooseLevel(setup.node.controls, options.controls, setup.codedMode(format));
    const tried = await setup.node.handle.attempt(
      setup.kind === 'decoder' ? 'VIDIOC_TRY_DECODER_CMD' : 'VIDIOC_TRY_ENCODER_CMD',
      { cmd: STOP },
    );
    this.#canStop = tried.errno === 0;
    if (setup.kind === 'decoder') {
      this.#unsubscribe = await setup.node.events.subscribe('source-change', {
        event: () => {
          this.#sourceChanged = this.#announced = true;
          this.#awaitedSince = now();
          this.changed.notify();
        },
        end: () => this.changed.notify(),
      });
    }
    // A decoder that reports its stream's format is waited for; any other codec can start now.
    if (!this.#unsubscribe) await this.#startResults();
    const { buffers, memory } = options;
    const visible = setup.kind === 'decoder' ? undefined : this.#source;
    return (this.#sink = await OutputQueue.start(
      setup.sink,
      format,
      { buffers, memory, visible },
      this.changed,
    ));
  }

  async #startResults(): Promise<void> {
    const { setup } = this;
    this.#sourceChanged = this.#stopSent = false;
    this.#awaitedSince = undefined;
    await this.#results?.stop();
    this.#results = undefined;
    const configured = await setup.configureOutput(this.#source);
    const needed = await setup.node.handle.attempt('VIDIOC_G_EXT_CTRLS', {
      controls: [{ id: MIN_BUFFERS_FOR_CAPTURE }],
    });
    const references = needed.errno === 0 ? (needed.controls[0]?.value ?? 0) : 0;
    this.#results = await CodecResults.start(
      setup.results,
      { ...configured, coded: setup.kind === 'encoder' },
      references + this.options.buffers,
      this.changed,
    );
  }

  /** A frame of another size ends the run, unless the user fixed the size and it is simply wrong. */
  #endsRun({ payload }: Item): boolean {
    const source = this.#source;
    if (this.setup.kind === 'decoder' || !(payload instanceof Frame) || !source) return false;
    const { width = payload.width, height = payload.height } = this.setup.input;
    return width !== source.width || height !== source.height;
  }

  #inputEnded(): boolean {
    const { item, exhausted } = this.inputs;
    return item ? this.#endsRun(item) : exhausted;
  }

  /** Whether an input is waiting because the codec has no free buffer. */
  #busy(sink: OutputQueue): boolean {
    return this.inputs.item !== undefined && !sink.checkReady();
  }

  #actionable(sink: OutputQueue): boolean {
    const { item } = this.inputs;
    const feedable = item !== undefined && !this.#endsRun(item) && sink.checkReady();
    return feedable || (this.#results ? this.#results.ready : this.#sourceChanged);
  }

  #wait(sink: OutputQueue): Promise<boolean> {
    const timed = this.#busy(sink) || this.#inputEnded() || this.#awaitedSince !== undefined;
    return this.changed.wait(
      this.options.signal,
      timed ? quietTimeout(this.options.timeout) : Infinity,
    );
  }

  async #feed(sink: OutputQueue): Promise<boolean> {
    const { item } = this.inputs;
    if (!sink.checkReady() || !item || this.#endsRun(item)) return false;
    const { payload, timestamp } = item;
    if (!this.#results && !this.setup.taken.announcesSize) this.#awaitedSince ??= now();
    const room = sink.packer.paddedSize;
    const bytes = this.setup.taken.bytestream
      ? payload instanceof Frame
        ? payload.data
        : payload
      : undefined;
    if (bytes && bytes.length > room) {
      await sink.send(bytes.subarray(this.#offset, (this.#offset += room)), timestamp);
      if (this.#offset < bytes.length) return true;
    } else if (bytes?.length !== 0) {
      await sink.send(payload, timestamp);
    }
    this.#offset = 0;
    this.#sent++;
    this.inputs.advance();
    return true;
  }

  /**
   * Sends the stop command. A decoder gets it as late as possible, since a source change would
   * cancel it.
   */
  async #drain(sink: OutputQueue, quiet: number): Promise<boolean> {
    const { kind, node } = this.setup;
    if (!this.#results) {
      if (sink.inFlight > 0 || quiet < QUIET_MS || this.#awaitedSince !== undefined) return false;
      throw this.#noPicture();
    }
    const early =
      kind === 'decoder' && (this.#sourceChanged || (sink.inFlight > 0 && quiet < QUIET_MS));
    if (this.#stopSent || !this.#canStop || early) return false;
    this.#stopSent = true;
    const command = kind === 'decoder' ? 'VIDIOC_DECODER_CMD' : 'VIDIOC_ENCODER_CMD';
    await node.handle.ioctl(command, { cmd: STOP }).catch((error: unknown) => {
      // It is draining already: at an end marker, or since before a change of source.
      if (!hasCode(error, 'EBUSY')) throw error;
    });
    return true;
  }
}
