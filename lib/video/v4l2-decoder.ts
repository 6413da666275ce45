// Decoding by a V4L2 memory-to-memory device.
import { showsReordering } from '../bitstream/sps';
import { type Codec, openCodec } from '../codec/codec';
import { metadataOf } from '../frame/derive';
import type { Frame } from '../frame/frame';
import type { FrameRun } from '../source/runs';
import { hasCode, toError, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { InFlight } from './encoder';
import { codecDevices, TRIAL_MS } from './v4l2-encoder';

/** Together they have a decoder give each picture at once, if it can. */
const NO_DISPLAY_DELAY = { [0x00990b8d]: 0, [0x00990b8e]: 1 };
const OUTPUTS = ['YU12', 'NV12', 'YM12', 'NM12'];

/** An open decoder that has decoded a trial picture. */
export class V4l2Decoder {
  private constructor(
    private readonly run: FrameRun,
    private readonly codec: Codec,
  ) {}

  /** The first device that works for these frames, if there is one. */
  static async find(run: FrameRun): Promise<V4l2Decoder | undefined> {
    for (const path of await codecDevices()) {
      const found = await V4l2Decoder.open(run, path, TRIAL_MS).catch(ignore);
      if (found) return found;
    }
    return undefined;
  }

  static async open(run: FrameRun, path: string, timeout?: number): Promise<V4l2Decoder> {
    const { fourcc, width, height } = run.first;
    let clearest: Error | undefined;
    for (const format of OUTPUTS) {
      let codec: Codec | undefined;
      try {
        const input = { format: fourcc, width, height };
        codec = await openCodec({ device: path, input, output: { format } });
        const decoder = new V4l2Decoder(run, codec);
        await decoder.#try(timeout);
        return decoder;
      } catch (error) {
        await codec?.close();
        if (hasCode(error, 'ETIMEDOUT', 'ABORT_ERR')) throw error;
        // That it lacks one of the formats says least.
        if (codec || !clearest) clearest = toError(error);
      }
    }
    throw toError(clearest);
  }

  async *decode(): AsyncGenerator<Frame, void> {
    const { run, codec } = this;
    const inFlight = new InFlight();
    run.held = () => inFlight.length;
    async function* inputs(): AsyncGenerator<Frame, void> {
      for (let frame; (frame = await run.next());) {
        inFlight.reorders ||= showsReordering(frame.fourcc, frame.data);
        inFlight.add(Math.round(frame.timestamp), metadataOf(frame));
        yield frame;
      }
    }
    try {
      for await (const result of codec.process(inputs(), { signal: run.signal })) {
        const { timestamp, data, damaged } = result;
        const frame = damaged ? undefined : inFlight.match(timestamp, { data, key: true }, result);
        if (frame) yield frame;
      }
    } finally {
      await codec.close();
    }
  }

  async #try(timeout: number | undefined): Promise<void> {
    const { first, signal } = this.run;
    await this.codec.controls.set(NO_DISPLAY_DELAY).catch(ignore);
    let decoded = false;
    for await (const { damaged } of this.codec.process([first], { timeout, signal }))
      decoded ||= !damaged;
    if (decoded) return;
    const reason = `the decoder made no picture of a key frame of ${first.fourcc}`;
    throw new V4l2Error('EIO', reason, { path: this.codec.info.path });
  }
}
