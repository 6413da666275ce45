// Chooses how each run of a source's frames is encoded, and makes frames of the results.
import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { codedError, hasCode } from '../util/errors';
import { BufferFlag, FRAME_TYPES } from '../vb2/types';
import type { Encoded, EncoderContext } from './encoder';
import { encoderFor } from '../ffmpeg/arguments';
import { FfmpegEncoder } from './ffmpeg-encoder';
import type { FrameCursor } from './frame-cursor';
import { KeyFrameGate, KeyFrameWait } from '../source/key-frames';
import { codecOfEncoder, type Encoding, FOURCCS, isDevice } from './options';
import { metadataOf, withData } from '../frame/derive';
import { V4l2Encoder } from './v4l2-encoder';

function passesThrough({ fourcc }: Frame, options: Encoding): boolean {
  const { codec, anyCodec, bitrate, encoder = 'auto' } = options;
  const wanted = !codec && anyCodec ? Object.values(FOURCCS) : [FOURCCS[codec ?? 'h264']];
  return wanted.includes(fourcc) && !bitrate && encoder === 'auto' && !pictureOptionsOf(options);
}

async function* passThrough(
  { source, losses, options, keyFrames }: EncoderContext,
  { fourcc, width, height, colorSpace }: Frame,
  frames: AsyncIterable<Frame>,
): AsyncGenerator<Encoded, undefined> {
  const format = { fourcc, width, height, colorSpace };
  const gate = new KeyFrameGate(fourcc);
  const wait = new KeyFrameWait(source, options.timeout);
  let dropped: number | undefined;
  for await (const frame of frames) {
    const { missing, broken } = losses.before(frame);
    if (broken) gate.interrupt();
    const packet = gate.pass(frame.data);
    if (gate.waiting) wait.passOver();
    if (dropped !== undefined) dropped += missing + Number(gate.waiting);
    if (!packet) continue;
    wait.found();
    if (packet.key) keyFrames.restart();
    // Unless it is told otherwise, the source keeps its own interval.
    const due = keyFrames.takes(frame.timestamp, options.keyframeInterval !== undefined);
    if (due && !packet.key) source.requestKeyFrame();
    yield { ...packet, format, metadata: { ...metadataOf(frame), dropped: dropped ?? 0 } };
    dropped = 0;
  }
}

/** Gives true if nothing more is to be encoded. */
async function* encodeRun(
  context: EncoderContext,
  first: Frame,
  frames: AsyncIterable<Frame>,
): AsyncGenerator<Encoded, boolean | undefined> {
  const { options } = context;
  const { encoder = 'auto' } = options;
  if (passesThrough(first, options)) return yield* passThrough(context, first, frames);
  if (isDevice(encoder)) {
    const fourccs = options.codec ? [FOURCCS[options.codec]] : Object.values(FOURCCS);
    return yield* (await V4l2Encoder.open(context, first, { path: encoder, fourccs })).encode(
      frames,
    );
  }
  const codec = options.codec ?? codecOfEncoder(encoder) ?? 'h264';
  const fourcc = FOURCCS[codec];
  if (encoder === 'auto' && !isInterFrame(first.fourcc)) {
    const device = await V4l2Encoder.find(context, first, fourcc);
    if (device) return yield* device.encode(frames);
  }
  if (codec === 'fwht')
    throw codedError(
      'ERR_UNSUPPORTED_FORMAT',
      'no encoder for FWHT works here; it needs the vicodec driver',
    );
  const wanted = { fourcc, encoder: encoder === 'auto' ? encoderFor(codec) : encoder };
  return yield* new FfmpegEncoder(context, first, wanted).encode(frames);
}

function toFrame({ format, data, key, metadata }: Encoded, sequence: number): Frame {
  const { fourcc, width, height, colorSpace } = format;
  const flags = (metadata.flags & ~FRAME_TYPES) | (key ? BufferFlag.KEYFRAME : BufferFlag.PFRAME);
  return withData(
    { ...metadata, sequence, flags, field: 'none', fourcc, width, height, colorSpace },
    data,
  );
}

/** The results are numbered without gaps, so that a gap means that one of them was lost. */
export async function* encodeFrames(
  context: EncoderContext,
  cursor: FrameCursor,
): AsyncGenerator<Frame> {
  let sequence = 0;
  for (let first; (first = await cursor.peek());) {
    context.keyFrames.restart();
    const run = encodeRun(context, first, cursor.run(first));
    try {
      let step;
      while (!(step = await run.next()).done) yield toFrame(step.value, sequence++);
      if (step.value === true) return;
    } catch (error) {
      // A camera that is closed while an encoder is being chosen takes its frame back.
      if (context.source.pace !== 'camera' || !hasCode(error, 'ERR_FRAME_RELEASED')) throw error;
      await cursor.skip(first);
    } finally {
      await run.return(undefined);
    }
  }
}
