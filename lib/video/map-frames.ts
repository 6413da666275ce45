import { checkConversion, type Conversion } from '../camera/converting-reader';
import { needsDecoder } from '../format/fourcc';
import type { TargetFormat } from '../format/names';
import type { Rectangle } from '../format/picture';
import type { Frame } from '../frame/frame';
import { Fanout } from '../source/fanout';
import { type SharedFrames, sharedFrames } from '../source/shared-frames';
import { type Source, type SourceInfo, through } from '../source/source';
import { sourceOf, type VideoSource, warnWithoutCamera } from '../source/source-of';
import { throwIfAborted } from '../util/errors';
import { callable, checkOptions } from '../util/validate';
import type { DecoderOptions } from './decode-video';
import { Mapping, MappingStage, SizeWatch } from './mapping';
import { decodingSchema } from './options';
import { converted, decoded } from './pixels';

/** Gives the frame to use in this one's place, or nothing to leave it out. */
export type FrameChange = (
  frame: Frame,
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- it may have no `return`
) => Frame | null | undefined | void | PromiseLike<Frame | null | undefined | void>;

/** `stallTimeout` is also how long `change` may take over one frame. */
export interface MapFramesOptions extends DecoderOptions {
  /** Decodes and converts each frame first. */
  convert?: TargetFormat | Conversion | undefined;
}

const schema = { convert: checkConversion, ...decodingSchema };

/** Runs the source until it has given a frame. */
async function sample(source: Source, signal: AbortSignal): Promise<void> {
  throwIfAborted(signal);
  const stream = source.open({ mode: 'latest', reconnect: false });
  const close = (): Promise<void> => stream.close();
  signal.addEventListener('abort', () => void close());
  await stream.next().finally(close);
  throwIfAborted(signal);
}

function mapSource(input: Source, change: unknown, options: unknown): SharedFrames {
  const checked = checkOptions(options, schema);
  const { convert, signal } = checked;
  const { camera, masks, needsPictures, fourcc } = input.info;
  warnWithoutCamera(input, checked);
  const mapping = new Mapping(callable<FrameChange>()(change, 'change'), convert, camera);
  const pictures = convert ? decoded(input, checked) : input;
  const watched = through(pictures, {}, (stream) => new SizeWatch(stream, mapping));
  const source = convert ? converted(watched, convert, checked) : watched;
  const changes: Partial<SourceInfo> = {
    fourcc: () => undefined,
    size: undefined,
    needsPictures: needsPictures ?? (!convert && !needsDecoder(fourcc())),
    async masks(cancel) {
      if (!mapping.tried) await sample(fanout, cancel);
      const states = [mapping.masks.state, await masks?.(cancel)];
      return (['fixed', 'following'] as const).find((state) => states.includes(state)) ?? 'none';
    },
  };
  const mapped = through(
    source,
    changes,
    (stream, read) => new MappingStage(stream, source.info, read, mapping),
  );
  // A slow change costs a live source frames, and not a growing delay.
  const mode = input.info.live ? 'loop' : 'lossless';
  const fanout = new Fanout(mapped, { mode, tolerance: checked, signal });
  return sharedFrames(fanout);
}

export function mapFrames(
  source: VideoSource,
  change: FrameChange,
  options?: MapFramesOptions,
): SharedFrames {
  return mapSource(sourceOf(source), change, options);
}

/**
 * `mapFrames`, in which compressed video is decoded first, and any other format stays. `crop` is one
 * that `change` makes.
 */
export function mapPictures(
  source: VideoSource,
  change: FrameChange,
  options: MapFramesOptions,
  crop?: Rectangle,
): SharedFrames {
  const pictures = decoded(sourceOf(source), { ffmpeg: options.ffmpeg });
  const cropped = through(pictures, { crop: pictures.info.crop ?? crop }, (stream) => stream);
  return mapSource(cropped, change, options);
}
