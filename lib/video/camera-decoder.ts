// The one decoder that all of a camera's `convert` options share.
import type { Camera } from '../camera/camera';
import type { FrameReader } from '../camera/converting-reader';
import type { FramesOptions, WaitOptions } from '../camera/reader';
import type { Frame } from '../frame/frame';
import { DEFAULT_TIMEOUT } from '../port/buffers';
import { cameraSource } from '../source/camera-source';
import { Fanout } from '../source/fanout';
import { through } from '../source/source';
import { abortError, codedError, throwIfAborted } from '../util/errors';
import { rangeError } from '../util/validate';
import { decodeVideo } from './decode-video';
import { DecodingStage } from './decoding';

const decoders = new WeakMap<Camera, Fanout>();

function decoderOf(camera: Camera): Fanout {
  let fanout = decoders.get(camera);
  if (fanout) return fanout;
  const source = cameraSource(camera);
  const pictures = through(
    source,
    {},
    (input, read) => new DecodingStage(input, source.info, read, {}),
  );
  decoders.set(camera, (fanout = new Fanout(pictures)));
  return fanout;
}

/** A camera's loops are independent, so none takes its defaults from another. */
const toleranceOf = ({ timeout, reconnect, buffers }: WaitOptions): WaitOptions => ({
  timeout: timeout ?? DEFAULT_TIMEOUT,
  reconnect: reconnect ?? false,
  buffers,
});

/** Its frames are shared with the camera's other readers, and may not be written to. */
export function readDecoded(camera: Camera, options: FramesOptions): FrameReader {
  const { signal, latest, memory } = options;
  if (memory && memory !== 'mmap')
    throw rangeError('memory', `left out to convert ${camera.format.fourcc}`, memory);
  throwIfAborted(signal);
  const mode = latest ? 'latest' : 'loop';
  const stream = decoderOf(camera).open({
    ...toleranceOf(options),
    mode,
    onEnd: () => reader.onEnd?.(),
  });
  const close = (): Promise<void> => {
    signal?.removeEventListener('abort', abort);
    return stream.close();
  };
  const abort = (): void => void close();
  signal?.addEventListener('abort', abort);
  const reader: FrameReader = {
    async next(): Promise<IteratorResult<Frame, undefined>> {
      const value = await stream.next().catch(async (error: unknown) => {
        await close();
        throw error;
      });
      if (value) return { done: false, value };
      await close();
      if (signal?.aborted) throw abortError(signal);
      return { done: true, value };
    },
    start: () => stream.start(),
    update: (changes) => stream.update(toleranceOf({ ...options, ...changes })),
    return: close,
  };
  return reader;
}

/** The picture of one key frame. */
export async function decodeKeyFrame(frame: Frame, signal?: AbortSignal): Promise<Frame> {
  for await (const picture of decodeVideo([frame], { signal })) return picture;
  throw codedError('ERR_NO_FRAMES', `the key frame of ${frame.fourcc} could not be decoded`);
}
