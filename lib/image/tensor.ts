import { types } from 'node:util';
import type { Picture } from '../format/picture';
import {
  arrayOf,
  checkOptions,
  matching,
  numberWhere,
  oneOf,
  rangeError,
  typeError,
} from '../util/validate';
import { renderPicture } from './convert';
import { toSource } from './geometry';
import { type PictureOptions, pictureSchema } from './options';
import { type Samples, sourceSamples } from './packings';
import { isByteArray, type PixelArray } from './render';

/** The kinds of number that a tensor may hold, with their arrays. */
export interface TensorArrays {
  float32: Float32Array;
  uint8: Uint8Array;
}

/** How to make a tensor. */
export interface TensorOptions<Type extends keyof TensorArrays = 'float32'> extends PictureOptions {
  /** Default: `'nchw'`, a plane for each channel. */
  layout?: 'nchw' | 'nhwc' | undefined;
  /** Default: `'float32'`. */
  type?: Type | undefined;
  /** Default: `'rgb'`. */
  order?: 'rgb' | 'bgr' | undefined;
  /** A float is `(value / 255 - mean) / std`. Each has three numbers, in the tensor's own order. */
  mean?: readonly number[] | undefined;
  std?: readonly number[] | undefined;
  /** Memory to write the result into, from its start. It may be larger than the result. */
  into?: TensorArrays[Type] | (Type extends 'uint8' ? Uint8ClampedArray : never) | undefined;
}

/** A picture as the input of a neural network. */
export interface Tensor<Type extends keyof TensorArrays = 'float32'> {
  readonly type: Type;
  readonly data: TensorArrays[Type];
  /** `[1, 3, height, width]`, or `[1, height, width, 3]`. */
  readonly dims: readonly [number, number, number, number];
  /** The point of the frame for a point of the tensor. In both, (0, 0) is the top left corner. */
  readonly toFrame: (x: number, y: number) => { x: number; y: number };
}

const planar = (channels: string): Samples => ({
  packing: 'planarRgb',
  channels,
  halfHeight: false,
});
const targets = {
  nchw: { rgb: planar('rgb'), bgr: planar('bgr') },
  nhwc: { rgb: sourceSamples('RGB3'), bgr: sourceSamples('BGR3') },
};

const tensorSchema = {
  ...pictureSchema,
  layout: oneOf(['nchw', 'nhwc']),
  type: oneOf(['float32', 'uint8']),
  order: oneOf(['rgb', 'bgr']),
  mean: arrayOf(numberWhere('a finite number', Number.isFinite), 3, 3),
  std: arrayOf(
    numberWhere('a finite number above 0', (value) => Number.isFinite(value) && value > 0),
    3,
    3,
  ),
  into: matching<PixelArray>(
    'a Float32Array or Uint8Array',
    (value) => types.isFloat32Array(value) || isByteArray(value),
  ),
};

/** The source is read before this returns, so its memory may be released straight after the call. */
export async function pictureToTensor(
  source: Picture,
  options?: unknown,
): Promise<Tensor<keyof TensorArrays>> {
  const {
    layout = 'nchw',
    type = 'float32',
    order = 'rgb',
    mean,
    std,
    into,
    range,
    ...geometry
  } = checkOptions(options, tensorSchema);
  const isFloat = type === 'float32';
  if (into && types.isFloat32Array(into) !== isFloat) {
    throw typeError(
      'into',
      `a ${isFloat ? 'Float32Array' : 'Uint8Array'}, for type '${type}'`,
      into,
    );
  }
  if (!isFloat && (mean ?? std))
    throw rangeError(mean ? 'mean' : 'std', "left out for type 'uint8'", mean ?? std);
  const to = targets[layout][order];
  const normalise = isFloat ? { mean: mean ?? [0, 0, 0], std: std ?? [1, 1, 1] } : undefined;
  const { data, plan } = await renderPicture(source, { to, geometry, range, normalise }, into);
  const { transform } = plan;
  const { width, height } = transform;
  const { buffer, byteOffset } = data;
  const length = 3 * width * height;
  return {
    type,
    data: isFloat
      ? new Float32Array(buffer, byteOffset, length)
      : new Uint8Array(buffer, byteOffset, length),
    dims: layout === 'nchw' ? [1, 3, height, width] : [1, height, width, 3],
    toFrame: (x, y) => toSource(transform, x, y),
  };
}
