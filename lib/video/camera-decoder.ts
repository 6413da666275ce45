// The one decoder that all of a camera's `convert` options share.
import { CAMERA_LOOP, type Camera } from '../camera/camera';
import type { FrameReader, Handover } from '../camera/converting-reader';
import type { FramesOptions, WaitOptions } from '../camera/reader';
import type { Frame } from '../frame/frame';
import { cameraSource, loopSource } from '../source/camera-source';
import { Fanout } from '../source/fanout';
import { type FrameStream, type Source, through } from '../source/source';
import { timeoutOf } from '../source/tolerance';
import { abortError, codedError, throwIfAborted, V4l2Error } from '../util/errors';
import { rangeError } from '../util/validate';
import { ignore, within } from '../util/waiting';
import { decodeVideo } from './decode-video';
import { DecodingStage } from './decoding';

const CHECK_MS = 250;
const shared = new WeakMap<Camera, Fanout>();

const decoderOf = (source: Source): Fanout =>
  new Fanout(through(source, {}, (input, read) => new DecodingStage(input, source.info, read, {})));

function sharedDecoder(camera: Camera): Fanout {
  const fanout = shared.get(camera) ?? decoderOf(cameraSource(camera));
  shared.set(camera, fanout);
  return fanout;
}

/** A loop that meets a change of mode has the key frame already, which a decoder that joined now would miss. */
function ownDecoder(camera: Camera, { reader, first }: Handover): Fanout {
  const unread = [first.clone()];
  const loop = { camera, options: {}, reader };
  const frames = {
    [CAMERA_LOOP]: loop,
    async next(): Promise<IteratorResult<Frame, undefined>> {
      const value = unread.pop();
      return value ? { done: false, value } : reader.next();
    },
    return: () => reader.return(),
  };
  return decoderOf(loopSource(frames, loop));
}

/** Its frames are shared with the camera's other readers, and may not be written to. */
class DecodedReader implements FrameReader {
  onEnd: (() => void) | undefined;
  readonly #stream: FrameStream;

  constructor(
    private readonly camera: Camera,
    decoder: Fanout,
    private options: FramesOptions,
  ) {
    const mode = options.latest ? 'latest' : 'loop';
    let ended: () => void = ignore;
    const stopped = new Promise<void>((resolve) => (ended = resolve)).then(() => decoder.review());
    void camera.closeAfter(stopped);
    const onEnd = (): void => {
      ended();
      this.onEnd?.();
    };
    this.#stream = decoder.open({ ...this.#tolerance, mode, onEnd });
    options.signal?.addEventListener('abort', this.#abort);
  }

  /**
   * A camera's loops are independent, so none takes its defaults from another. Each keeps its own
   * time, since a decoder that had failed would cost the others all up to the next key frame.
   */
  get #tolerance(): WaitOptions {
    const { reconnect = false, buffers } = this.options;
    return {
      timeout: reconnect === 'always' ? timeoutOf(this.options) : Infinity,
      reconnect,
      buffers,
    };
  }

  async next(): Promise<IteratorResult<Frame, undefined>> {
    const value = await this.#inTime(this.#stream.next()).catch(async (error: unknown) => {
      await this.return();
      throw error;
    });
    if (value) return { done: false, value };
    await this.return();
    const { signal } = this.options;
    if (signal?.aborted) throw abortError(signal);
    return { done: true, value };
  }

  start(): Promise<void> {
    return this.#stream.start();
  }

  update(changes: WaitOptions): void {
    this.options = { ...this.options, ...changes };
    this.#stream.update(this.#tolerance);
  }

  async return(): Promise<IteratorReturnResult<undefined>> {
    this.options.signal?.removeEventListener('abort', this.#abort);
    await this.#stream.close();
    return { done: true, value: undefined };
  }

  readonly #abort = (): void => void this.return();

  /** Checks are counted, not timed, so that a blocked event loop is not held against the camera. */
  async #inTime(coming: Promise<Frame | undefined>): Promise<Frame | undefined> {
    const outcome = coming.then((frame) => ({ frame }));
    for (let waited = 0; ;) {
      const { camera, options } = this;
      const step = Math.min(timeoutOf(options), CHECK_MS);
      const came = await within(step, outcome);
      if (came) return came.frame;
      const { reconnect } = options;
      const isExcused = reconnect === 'always' || camera.interrupted || (reconnect && camera.away);
      waited = isExcused ? 0 : waited + step;
      if (waited < timeoutOf(options)) continue;
      const cause =
        this.#stream.stalledFor > 0
          ? 'its decoder has given none'
          : 'the camera has stopped sending, or has sent no key frame';
      const reason = `no picture within ${timeoutOf(options)} ms: ${cause}; raise the timeout option`;
      throw new V4l2Error('ETIMEDOUT', reason, { path: camera.info.path });
    }
  }
}

export function readDecoded(
  camera: Camera,
  options: FramesOptions,
  handover?: Handover,
): FrameReader {
  const { signal, memory } = options;
  if (memory && memory !== 'mmap' && !handover)
    throw rangeError('memory', `left out to convert ${camera.format.fourcc}`, memory);
  throwIfAborted(signal);
  const decoder = handover ? ownDecoder(camera, handover) : sharedDecoder(camera);
  return new DecodedReader(camera, decoder, options);
}

/** The picture of one key frame. */
export async function decodeKeyFrame(frame: Frame, signal?: AbortSignal): Promise<Frame> {
  for await (const picture of decodeVideo([frame], { signal })) return picture;
  throw codedError('ERR_NO_FRAMES', `the key frame of ${frame.fourcc} could not be decoded`);
}
