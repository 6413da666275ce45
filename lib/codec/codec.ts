import { Controls } from '../device/controls';
import { checkDevicePath } from '../device/device-path';
import { type EventOptions, watchEvents } from '../device/events';
import { checkFormat } from '../format/fourcc';
import { checkRate, checkSide } from '../format/modes';
import type { FormatName } from '../format/names';
import type { Frame } from '../frame/frame';
import { checkBufferCount, DEFAULT_BUFFERS, DEFAULT_TIMEOUT } from '../port/buffers';
import type { DeviceEvent } from '../port/events';
import type { DeviceInfo } from '../port/info';
import { throwIfAborted, V4l2Error } from '../util/errors';
import { iterate } from '../util/iterator';
import {
  abortSignal,
  type Check,
  checkOptions,
  milliseconds,
  oneOf,
  typeError,
} from '../util/validate';
import { Condition } from '../util/waiting';
import { memoryTypes } from '../vb2/types';
import { type CodecInput, CodecInputs } from './codec-inputs';
import { CodecRun, type RunOptions } from './codec-run';
import { CodecSetup, type Side } from './codec-setup';

export type { CodecInput };

/** Which codec to open, and what it is to turn into what. */
export interface CodecOptions {
  /** Default: the first that has both formats. */
  device?: string | number | undefined;
  /** Without a size, it follows the frames. `fps` is for the encoder's rate control. */
  input: { format: FormatName; width?: number; height?: number; fps?: number };
  /** A size is for devices that scale. A decoder gives the stream's own. */
  output: { format: FormatName; width?: number; height?: number };
  /** With `'dmabuf'`, a borrowed frame goes in without a copy. Default: `'mmap'`. */
  memory?: 'mmap' | 'userptr' | 'dmabuf' | undefined;
  /** On each side. Default: 4. */
  buffers?: number | undefined;
}

const checkCodecSide: Check<Side> = (value, name) => {
  if (value === undefined) throw typeError(name, "an object such as { format: 'NV12' }", value);
  const schema = { format: checkFormat, width: checkSide, height: checkSide, fps: checkRate };
  const { format, ...rest } = checkOptions(value, schema, name);
  return { ...rest, fourcc: checkFormat(format, `${name}.format`) };
};

const schema = {
  device: checkDevicePath,
  input: checkCodecSide,
  output: checkCodecSide,
  memory: oneOf(memoryTypes),
  buffers: checkBufferCount,
};

/** A memory-to-memory device: a stateful encoder or decoder, or a converter. */
export class Codec {
  readonly info: DeviceInfo;
  readonly kind: 'encoder' | 'decoder' | 'converter';
  readonly controls: Controls;
  readonly #setup: CodecSetup;
  readonly #options: Pick<RunOptions, 'buffers' | 'memory'>;
  #active: AsyncDisposable | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(setup: CodecSetup, options: Pick<RunOptions, 'buffers' | 'memory'>) {
    this.info = setup.node.info;
    this.kind = setup.kind;
    this.controls = new Controls(() => setup.node.controls);
    this.#setup = setup;
    this.#options = options;
  }

  /**
   * Feeds it frames and gives the results, owned and with their timestamps carried over, down to
   * the last. One call runs at a time. `timeout` is for the hardware, not for the source.
   */
  process(
    frames: Iterable<CodecInput> | AsyncIterable<CodecInput>,
    options?: { signal?: AbortSignal; timeout?: number },
  ): AsyncIterableIterator<Frame> & AsyncDisposable {
    const { signal, timeout = DEFAULT_TIMEOUT } = checkOptions(options, {
      signal: abortSignal,
      timeout: milliseconds,
    });
    const changed = new Condition();
    const inputs = new CodecInputs(frames, 1e6 / (this.#setup.input.fps ?? 30), changed);
    const stop = new AbortController();
    const results = this.#process(inputs, changed, { timeout, signal, stop }, () => iterator);
    const iterator: AsyncIterableIterator<Frame> & AsyncDisposable = iterate({
      next: () => results.next(),
      stop: async () => {
        stop.abort();
        await results.return(undefined);
        // If the generator never started, its `finally` has not closed the inputs.
        await inputs.close();
      },
    });
    return iterator;
  }

  events(options?: EventOptions): AsyncIterableIterator<DeviceEvent> & AsyncDisposable {
    return watchEvents(this.#setup.node.events, this.controls, this.info.path, options);
  }

  /** Ends a `process` that is running, and frees the device. Safe at any moment, and twice. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    try {
      await this.#active?.[Symbol.asyncDispose]();
    } finally {
      await this.#setup.node.close();
    }
  }

  async *#process(
    inputs: CodecInputs,
    changed: Condition,
    {
      timeout,
      signal: given,
      stop,
    }: { timeout: number; signal?: AbortSignal; stop: AbortController },
    self: () => AsyncDisposable,
  ): AsyncGenerator<Frame> {
    const { path } = this.info;
    if (this.#closing) throw new V4l2Error('EBADF', 'the codec is closed', { path });
    if (this.#active)
      throw new V4l2Error('EBUSY', 'the codec is still processing other frames', { path });
    throwIfAborted(given);
    this.#active = self();
    const { signal } = stop;
    const abort = (): void => stop.abort(given?.reason);
    given?.addEventListener('abort', abort);
    try {
      inputs.advance();
      for (let sequence = 0; ;) {
        await changed.until(() => inputs.settled, signal);
        if (!inputs.item) return;
        const run = new CodecRun(
          this.#setup,
          inputs,
          { ...this.#options, timeout, signal, controls: this.controls },
          changed,
        );
        for await (const frame of run.results(sequence)) {
          sequence++;
          yield frame;
        }
      }
    } finally {
      given?.removeEventListener('abort', abort);
      await inputs.close();
      this.#active = undefined;
    }
  }
}

export async function openCodec(options: CodecOptions): Promise<Codec> {
  const { device, memory, buffers = DEFAULT_BUFFERS, ...sides } = checkOptions(options, schema);
  const input = sides.input ?? checkCodecSide(undefined, 'input');
  const setup = await CodecSetup.open(
    device,
    input,
    sides.output ?? checkCodecSide(undefined, 'output'),
  );
  try {
    // A size that the codec cannot take is refused now, not at the first frame.
    const { width, height } = input;
    if (width && height) await setup.configureInput({ width, height });
    return new Codec(setup, { buffers, memory });
  } catch (error) {
    await setup.node.close();
    throw error;
  }
}
