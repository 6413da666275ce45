// What `Frame.from` takes.
import { types } from 'node:util';
import { type ColorSpaceInit, colorSpaceOfFrame } from '../format/color-space';
import { checkFormat, isJpeg } from '../format/fourcc';
import { layOutPlanes, type PlaneLayout } from '../format/layout';
import { checkSide } from '../format/modes';
import type { FormatName } from '../format/names';
import { repairJpeg, sizeOfJpeg } from '../image/jpeg';
import { fieldsOfJpeg, wovenField } from '../image/jpeg-fields';
import { now } from '../util/clock';
import { codedError } from '../util/errors';
import {
  arrayOf,
  boolean,
  type Check,
  checkOptions,
  integer,
  isObject,
  numberWhere,
  oneOf,
  rangeError,
  shaped,
  typeError,
  uint32,
} from '../util/validate';
import { checkTimecode } from '../vb2/submission';
import { type Field, fields, MAX_PLANE_SIZE, MAX_PLANES, type Timecode } from '../vb2/types';
import type { CameraMetadata, FrameFormat, FrameMetadata } from './description';
import { assumedColors } from './chunk-colors';

/** A picture's bytes and what they mean. A frame that came through `postMessage` is one. */
export interface FrameInit {
  /** A fourcc, or a name such as `'rgb24'`. */
  fourcc: FormatName;
  /** A JPEG's own size is taken in place of these. */
  width?: number | undefined;
  height?: number | undefined;
  /** The planes, one after another. */
  data: ArrayBufferView | ArrayBuffer;
  /** Bytes from row to row in the first plane, which the others follow. Default: no padding. */
  stride?: number | undefined;
  /** The same for each colour plane. */
  strides?: readonly number[] | undefined;
  /** What is left out is V4L2's default for the format. */
  colorSpace?: ColorSpaceInit | undefined;
  /** Microseconds. Default: now. */
  timestamp?: number | undefined;
  sequence?: number | undefined;
  dropped?: number | undefined;
  /** A damaged frame may be short. */
  damaged?: boolean | undefined;
  field?: Field | undefined;
  flags?: number | undefined;
  timecode?: Timecode | undefined;
  driverSequence?: number | undefined;
  driverTimestamp?: number | undefined;
  metadata?: CameraMetadata | undefined;
}

const count = integer(0, Number.MAX_SAFE_INTEGER);
const stride = integer(0, MAX_PLANE_SIZE);
const time = numberWhere('a number of microseconds', Number.isFinite);

const checkData: Check<Uint8Array> = (value, name) => {
  if (ArrayBuffer.isView(value)) {
    // A view of memory that has been transferred cannot be viewed again.
    if (value.buffer.byteLength === 0) return new Uint8Array();
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  if (!types.isAnyArrayBuffer(value))
    throw typeError(name, 'a Buffer, a typed array or an ArrayBuffer', value);
  return value.byteLength === 0 ? new Uint8Array() : new Uint8Array(value);
};

const MAX_METADATA = 2048;
const finite = numberWhere('a finite number', Number.isFinite);
const sides = { left: finite, top: finite, width: finite, height: finite };
const rectangle = shaped(sides, 'left', 'top', 'width', 'height');

const checkMetadata: Check<CameraMetadata> = (value, name) => {
  if (!isObject(value)) throw typeError(name, 'an object of values by name', value);
  const element: Check<unknown> = (each, key) => {
    if (typeof each === 'boolean') return each;
    return isObject(each) ? Object.freeze(rectangle(each, key)) : finite(each, key);
  };
  const entries = Object.entries(value).map(([key, each]) => [
    key,
    Array.isArray(each)
      ? Object.freeze(arrayOf(element, 0, MAX_METADATA)(each, `${name}.${key}`))
      : element(each, `${name}.${key}`),
  ]);
  return Object.freeze(Object.fromEntries(entries) as CameraMetadata);
};

const schema = {
  fourcc: checkFormat,
  width: checkSide,
  height: checkSide,
  data: checkData,
  stride,
  strides: arrayOf(stride, 1, MAX_PLANES),
  colorSpace: (value: unknown): unknown => value,
  timestamp: time,
  sequence: count,
  dropped: count,
  damaged: boolean,
  field: oneOf(fields),
  flags: uint32,
  timecode: checkTimecode,
  driverSequence: count,
  driverTimestamp: time,
  metadata: checkMetadata,
  borrowed: boolean,
};

/** The planes end to end, and the fewest bytes that hold them. The last row needs no padding. */
function layOut(
  { fourcc, width, height }: { fourcc: string; width: number; height: number },
  strides: readonly number[],
  length: number,
): { planes: PlaneLayout[]; least: number; most: number } {
  const tight = layOutPlanes(fourcc, width, height);
  if (!tight) {
    const planes = [{ stride: strides[0] ?? 0, size: length, memoryPlane: 0, offset: 0 }];
    return { planes, least: 1, most: MAX_PLANE_SIZE };
  }
  if (strides.length > 1 && strides.length !== tight.length)
    throw rangeError('strides', `one for each of the ${tight.length} planes of ${fourcc}`, strides);
  const padded = layOutPlanes(fourcc, width, height, strides) ?? tight;
  let [least, most] = [0, 0];
  const planes = padded.map((plane, index) => {
    const { rows, rowBytes } = plane;
    const given = strides[index] || plane.stride;
    if (given < rowBytes)
      throw rangeError(`the stride of plane ${index}`, `${rowBytes} or more`, given);
    const offset = plane.memoryPlane === 0 ? most : 0;
    most += given * rows;
    least = most - (given - rowBytes);
    return { ...plane, stride: given, size: given * rows, offset };
  });
  return { planes, least, most };
}

export function readFrameInit(init: unknown): {
  format: FrameFormat;
  metadata: FrameMetadata;
  dropped: number;
  data: Buffer;
} {
  const given = checkOptions(init, schema);
  if (given.borrowed && !given.data) {
    const expected = 'there; a borrowed frame is sent without it, so send frame.clone()';
    throw typeError('data', expected, given.data);
  }
  const fourcc = checkFormat(given.fourcc, 'fourcc');
  const bytes = checkData(given.data, 'data');
  const view = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const jpegFields = isJpeg(fourcc) ? fieldsOfJpeg(view) : undefined;
  const size = jpegFields ?? (isJpeg(fourcc) ? sizeOfJpeg(view) : undefined) ?? given;
  if (isJpeg(fourcc) && (size.width ?? size.height) === undefined) {
    // It throws for bytes that are no JPEG, and says why.
    repairJpeg(view);
    throw codedError('ERR_INVALID_JPEG', "the JPEG's header states no size");
  }
  const [width, height] = [checkSide(size.width, 'width'), checkSide(size.height, 'height')];
  const strides = given.strides ?? [given.stride ?? 0];
  const { planes, least, most } = layOut({ fourcc, width, height }, strides, view.length);
  const { damaged = false, sequence = 0, timestamp = now() } = given;
  if (view.length > most || (view.length < least && !damaged)) {
    const expected = `${least === most ? '' : `${least} to `}${most} bytes`;
    const picture = `${fourcc.trim()} ${width}x${height}`;
    throw rangeError('data', `${expected} for ${picture}`, `${view.length} bytes`);
  }
  const data = Buffer.allocUnsafeSlow(view.length);
  view.copy(data);
  const colorSpace = colorSpaceOfFrame(fourcc, given.colorSpace);
  if (given.colorSpace === undefined) assumedColors.add(colorSpace);
  const { field = 'none', flags = 0, timecode } = given;
  const { driverSequence = sequence, driverTimestamp = timestamp } = given;
  return {
    format: { fourcc, width, height, colorSpace, planes },
    metadata: {
      sequence,
      timestamp,
      damaged,
      field: jpegFields ? wovenField(jpegFields, field) : field,
      flags,
      timecode,
      driverSequence,
      driverTimestamp,
      metadata: given.metadata,
    },
    dropped: given.dropped ?? 0,
    data,
  };
}
