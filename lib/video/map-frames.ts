import { checkConversion, type Conversion } from '../camera/converting-reader';
import type { TargetFormat } from '../format/names';
import type { Frame } from '../frame/frame';
import { Fanout } from '../source/fanout';
import { type SharedFrames, sharedFrames } from '../source/shared-frames';
import { type Source, type SourceInfo, through } from '../source/source';
import { sourceOf, type VideoSource, warnWithoutCamera } from '../source/source-of';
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
async function sample(source: Source): Promise<void> {
  const stream = source.open({ mode: 'latest', reconnect: false });
  await stream.next().finally(() => stream.close());
}

function mapSource(input: Source, change: unknown, options: unknown): SharedFrames {
  const checked = checkOptions(options, schema);
  const { convert, signal } = checked;
  warnWithoutCamera(input, checked);
  const mapping = new Mapping(
    callable<FrameChange>()(change, 'change'),
    convert !== undefined,
    convert?.crop !== undefined,
  );
  const watched = through(decoded(input, checked), {}, (stream) => new SizeWatch(stream, mapping));
  const source = convert ? converted(watched, convert, checked) : input;
  const changes: Partial<SourceInfo> = {
    fourcc: () => undefined,
    size: undefined,
    async isMasked() {
      if (!mapping.tried) await sample(fanout);
      return !mapping.masks.empty || (await input.info.isMasked?.()) === true;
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

/** `mapFrames`, in which compressed video is decoded first, and any other format stays. */
export function mapPictures(
  source: VideoSource,
  change: FrameChange,
  options: MapFramesOptions,
): SharedFrames {
  return mapSource(decoded(sourceOf(source), { ffmpeg: options.ffmpeg }), change, options);
}
