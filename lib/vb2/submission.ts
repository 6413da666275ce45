import { arrayOf, type Check, checkOptions, integer, oneOf, uint32 } from '../util/validate';
import type { BufferPlane, VideoBuffer } from './buffer';
import type { QueueConfig } from './config';
import { checkMemory, type Memory } from './memory';
import { checkRequest, type Request } from './request';
import { BufferFlag, type Field, fields, FRAME_TYPES, MAX_PLANES, type Timecode } from './types';

/** What the user says about one plane when queueing a buffer. */
export interface PlaneInput {
  /** For USERPTR and DMABUF. Left out, the plane keeps the memory that it had. */
  memory?: Memory;
  /** Output only. Left out, the size that the buffer was allocated for. */
  bytesUsed?: number;
  /** Multi-planar output only. */
  dataOffset?: number;
}

/** What the user says when queueing or preparing a buffer. An MMAP capture buffer needs none. */
export interface BufferInput {
  planes?: readonly PlaneInput[];
  /** `BufferFlag` bits: cache hints, and for output the frame type. */
  flags?: number;
  field?: Field;
  /** Output only; microseconds. */
  timestamp?: number;
  timecode?: Timecode;
  /** Binds the buffer to this request; it is queued when the request is. */
  request?: Request;
}

export type Refuse = (code: string, reason: string) => Error;

const byte = integer(0, 255);

export const checkTimecode: Check<Timecode> = (value, name) => ({
  type: 0,
  flags: 0,
  frames: 0,
  seconds: 0,
  minutes: 0,
  hours: 0,
  userBits: [0, 0, 0, 0],
  ...checkOptions(
    value,
    {
      type: uint32,
      flags: uint32,
      frames: byte,
      seconds: byte,
      minutes: byte,
      hours: byte,
      userBits: arrayOf(byte, 4, 4),
    },
    name,
  ),
});

const planeSchema = {
  memory: checkMemory,
  bytesUsed: uint32,
  dataOffset: uint32,
};

const schema = {
  planes: arrayOf((value, name) => checkOptions(value, planeSchema, name), 1, MAX_PLANES),
  flags: uint32,
  field: oneOf(fields),
  timestamp: integer(0, Number.MAX_SAFE_INTEGER),
  timecode: checkTimecode,
  request: checkRequest,
};

const NO_INPUT: BufferInput = Object.freeze({});

export function checkInput(input: BufferInput | undefined): BufferInput {
  return input === undefined ? NO_INPUT : checkOptions(input, schema);
}

const CACHE_HINTS = BufferFlag.NO_CACHE_CLEAN | BufferFlag.NO_CACHE_INVALIDATE;

/** The flags that a user may set on this buffer. Others are dropped. */
function acceptedFlags(buffer: VideoBuffer, config: QueueConfig, output: boolean): number {
  const hints = config.allowCacheHints && buffer.memoryType === 'mmap' ? CACHE_HINTS : 0;
  if (!output) return hints;
  const hold = config.allowHoldCapture ? BufferFlag.M2M_HOLD_CAPTURE_BUF : 0;
  const source = config.timestamps === 'copy' ? BufferFlag.TSTAMP_SRC_MASK : 0;
  return hints | hold | source | FRAME_TYPES | BufferFlag.LAST;
}

function payloadsOf(
  buffer: VideoBuffer,
  input: BufferInput,
  config: QueueConfig,
  refuse: Refuse,
): [bytesUsed: number, dataOffset: number][] {
  return buffer.planes.map((plane, index) => {
    const given = input.planes?.[index] ?? {};
    const length = buffer.memoryType === 'mmap' ? plane.length : (given.memory ?? plane).length;
    const stated = given.bytesUsed ?? plane.minLength;
    const bytesUsed = stated === 0 && !config.allowZeroBytesUsed ? length : stated;
    const dataOffset = given.dataOffset ?? 0;
    if (bytesUsed > length) {
      throw refuse('EINVAL', `bytesUsed is ${bytesUsed}, but plane ${index} has ${length} bytes`);
    }
    if (dataOffset > 0 && !config.type.endsWith('mplane')) {
      throw refuse('EINVAL', 'only a multi-planar queue takes a dataOffset');
    }
    if (dataOffset > 0 && dataOffset >= bytesUsed) {
      throw refuse('EINVAL', `dataOffset ${dataOffset} leaves none of the ${bytesUsed} bytes used`);
    }
    return [bytesUsed, dataOffset];
  });
}

/** These checks apply even to a prepared buffer, whose planes are otherwise fixed. */
export function checkPlanes(buffer: VideoBuffer, input: BufferInput, refuse: Refuse): void {
  if (!input.planes) return;
  const { length } = buffer.planes;
  if (input.planes.length < length) {
    throw refuse('EINVAL', `the buffer has ${length} planes, not ${input.planes.length}`);
  }
  if (buffer.memoryType === 'mmap' && input.planes.some((plane) => plane.memory)) {
    throw refuse('EINVAL', "memory was given, but the queue's memory type is 'mmap'");
  }
}

/** Checks what the user said against the buffer, and only then writes it there. */
export function applyInput(
  buffer: VideoBuffer,
  input: BufferInput,
  config: QueueConfig,
  output: boolean,
  refuse: Refuse,
): void {
  const { planes } = buffer;
  if (output) {
    if (input.field === 'alternate') {
      throw refuse('EINVAL', "a buffer holds the 'top' or the 'bottom' field, never 'alternate'");
    }
    const payloads = payloadsOf(buffer, input, config, refuse);
    planes.forEach(
      (plane, index) => ([plane.bytesUsed, plane.dataOffset] = payloads[index] ?? [0, 0]),
    );
    buffer.field = input.field ?? 'any';
  } else {
    for (let index = 0; index < planes.length; index++) {
      const plane = planes[index] as BufferPlane;
      plane.bytesUsed = plane.dataOffset = 0;
    }
  }
  buffer.flags = (input.flags ?? 0) & acceptedFlags(buffer, config, output);
  buffer.timecode = undefined;
}

/** An output buffer takes its time when it is queued, even if it was prepared earlier. */
export function applyTime(buffer: VideoBuffer, input: BufferInput, config: QueueConfig): void {
  if (config.timestamps === 'copy') buffer.timestamp = input.timestamp ?? 0;
  if (input.timecode) buffer.timecode = input.timecode;
}
