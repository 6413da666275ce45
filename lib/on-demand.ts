// The public functions whose code is loaded at their first call: a program that only captures starts sooner.
/* eslint-disable @typescript-eslint/no-require-imports -- that is its job */
import type { Codec, CodecOptions } from './codec/codec';
import type { WithMode } from './device/mode-options';
import type { Frame } from './frame/frame';
import type { MotionOptions } from './motion/detect-motion';
import type { MotionEvent } from './motion/motion-watch';
import type { Output, OutputOptions } from './output/output';
import type { Recording, RecordOptions } from './record/options';
import type { RecordingHandle } from './record/record';
import type { SharedFrames } from './source/shared-frames';
import type { DecodeVideoOptions } from './video/decode-video';
import type { EncodedVideo } from './video/encode-video';
import type { History, HistoryOptions } from './video/history';
import type { FrameChange, MapFramesOptions } from './video/map-frames';
import type { EncodeVideoOptions } from './video/options';
import type { SyncOptions } from './video/sync-frames';
import type { VideoSource } from './source/source-of';

/**
 * Records through FFmpeg to an .mp4, .mkv or .webm file, or to an rtmp, rtsp or srt URL. It
 * resolves when `duration` has passed or the source has ended. However it ends, FFmpeg has exited
 * by then, and what was recorded is playable.
 */
export function record(
  source: VideoSource,
  target: string | URL,
  options?: RecordOptions,
): Promise<Recording> {
  return (require('./record/record') as typeof import('./record/record')).record(
    source,
    target,
    options,
  );
}

/** As `record`, but it resolves as soon as the source is running, with a handle to stop it by. */
export function startRecording(
  source: VideoSource,
  target: string | URL,
  options?: RecordOptions,
): Promise<RecordingHandle> {
  return (require('./record/record') as typeof import('./record/record')).startRecording(
    source,
    target,
    options,
  );
}

/**
 * Whole encoded frames with their timestamps, tuned for low delay. The result is a source too. Any
 * number of loops, recordings and servers may read it, and one encoder serves them all. Its
 * `close()`, or disposing of it, ends them all.
 */
export function encodeVideo(source: VideoSource, options?: EncodeVideoOptions): EncodedVideo {
  return (require('./video/encode-video') as typeof import('./video/encode-video')).encodeVideo(
    source,
    options,
  );
}

/** Starts reading a source, and holds its last `duration` milliseconds encoded. */
export function keepHistory(source: VideoSource, options: HistoryOptions): History {
  return (require('./video/history') as typeof import('./video/history')).keepHistory(
    source,
    options,
  );
}

/** Uncompressed frames of any source, with their timestamps. The result is a source too, with one decoder for all. */
export function decodeVideo(source: VideoSource, options?: DecodeVideoOptions): SharedFrames {
  return (require('./video/decode-video') as typeof import('./video/decode-video')).decodeVideo(
    source,
    options,
  );
}

/**
 * A source of what `change` makes of each frame, once for all its consumers. It keeps the frames'
 * times, and the camera's controls, modes and sound. If `change` fails, so do the consumers.
 */
export function mapFrames(
  source: VideoSource,
  change: FrameChange,
  options?: MapFramesOptions,
): SharedFrames {
  return (require('./video/map-frames') as typeof import('./video/map-frames')).mapFrames(
    source,
    change,
    options,
  );
}

/** Says when something starts to move, and when nothing has moved for a while. */
export function detectMotion(
  source: VideoSource,
  options?: MotionOptions,
): AsyncIterableIterator<MotionEvent> & AsyncDisposable {
  return (
    require('./motion/detect-motion') as typeof import('./motion/detect-motion')
  ).detectMotion(source, options);
}

/** Arrays of one frame from each source, matched by their timestamps, until any source ends. */
export function syncFrames(
  sources: readonly VideoSource[],
  options?: SyncOptions,
): AsyncIterableIterator<Frame[]> & AsyncDisposable {
  return (require('./video/sync-frames') as typeof import('./video/sync-frames')).syncFrames(
    sources,
    options,
  );
}

/** Opens a hardware encoder, decoder or converter. */
export function openCodec(options: CodecOptions): Promise<Codec> {
  return (require('./codec/codec') as typeof import('./codec/codec')).openCodec(options);
}

/** Opens an output device. Frames are not scaled: write them in the size that `format` gives. */
export function openOutput(options?: WithMode<OutputOptions>): Promise<Output> {
  return (require('./output/output') as typeof import('./output/output')).openOutput(options);
}
