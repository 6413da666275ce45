import { boolean, type Check, checkOptions, isObject, oneOf } from '../util/validate';
import { isJpeg } from './fourcc';
import { isRgb } from './layout';

/** How sample values map to colours, with the fields of WebCodecs. `null` is unknown. */
export interface ColorSpace {
  readonly primaries:
    'bt709' | 'bt470m' | 'bt470bg' | 'smpte170m' | 'bt2020' | 'smpte431' | 'smpte432' | null;
  readonly transfer: 'bt709' | 'smpte240m' | 'iec61966-2-1' | 'linear' | 'pq' | 'hlg' | null;
  readonly matrix: 'rgb' | 'smpte170m' | 'bt709' | 'bt2020-ncl' | 'bt2020-cl' | 'smpte240m';
  readonly fullRange: boolean;
}

/** A colour space as a program states it, such as a `VideoFrame`'s. Any field may be left out. */
export interface ColorSpaceInit {
  readonly primaries?: ColorSpace['primaries'] | undefined;
  readonly transfer?: ColorSpace['transfer'] | 'smpte170m' | undefined;
  readonly matrix?: ColorSpace['matrix'] | 'bt470bg' | null | undefined;
  readonly fullRange?: boolean | null | undefined;
}

/** The four colour fields of a V4L2 format. In each, 0 means "default". */
export interface Colorimetry {
  readonly colorspace: number;
  readonly xfer_func: number;
  readonly ycbcr_enc: number;
  readonly quantization: number;
}

type Defaults = readonly [ColorSpace['primaries'], ColorSpace['transfer'], ColorSpace['matrix']];

const COLORSPACE_SMPTE170M = 1;
const COLORSPACE_REC709 = 3;
const COLORSPACE_JPEG = 7;
const COLORSPACE_SRGB = 8;
const QUANTIZATION_FULL = 1;
const QUANTIZATION_LIMITED = 2;
const SRGB: Defaults = ['bt709', 'iec61966-2-1', 'smpte170m'];

/** What each `v4l2_colorspace` implies for the fields left at their default. */
const colorspaces = new Map<number, Defaults>([
  [COLORSPACE_SMPTE170M, ['smpte170m', 'bt709', 'smpte170m']],
  [2, ['smpte170m', 'smpte240m', 'smpte240m']],
  [COLORSPACE_REC709, ['bt709', 'bt709', 'bt709']],
  [5, ['bt470m', 'bt709', 'smpte170m']],
  [6, ['bt470bg', 'bt709', 'smpte170m']],
  [COLORSPACE_SRGB, SRGB],
  [COLORSPACE_JPEG, SRGB],
  [9, [null, null, 'smpte170m']],
  [10, ['bt2020', 'bt709', 'bt2020-ncl']],
  [11, [null, 'linear', 'smpte170m']],
  [12, ['smpte431', null, 'bt709']],
]);

/** By `v4l2_xfer_func`. */
const transfers: readonly (ColorSpace['transfer'] | undefined)[] = [
  undefined,
  'bt709',
  'iec61966-2-1',
  null,
  'smpte240m',
  'linear',
  null,
  'pq',
];

/** By `v4l2_ycbcr_encoding`. The extended-gamut encodings share the plain ones' coefficients. */
const matrices: readonly (ColorSpace['matrix'] | undefined)[] = [
  undefined,
  'smpte170m',
  'bt709',
  'smpte170m',
  'bt709',
  'smpte170m',
  'bt2020-ncl',
  'bt2020-cl',
  'smpte240m',
];

/** Grey sensors, and vivid, use the whole range, although V4L2's default for them is limited. */
const isGrey = (fourcc: string): boolean => /^(GREY|Y1\d[ P]|Z16 )/.test(fourcc);

/** The colour spaces of formats other than JPEG, whose range says nothing of a JPEG made from them. */
const notOfJpeg = new WeakSet<object>();

/** Freezes the colour space of a picture that is not a JPEG. */
export function ofUncompressed(colorSpace: ColorSpace): ColorSpace {
  notOfJpeg.add(colorSpace);
  return Object.freeze(colorSpace);
}

const ofFormat = (fourcc: string, colorSpace: ColorSpace): ColorSpace =>
  isJpeg(fourcc) ? Object.freeze(colorSpace) : ofUncompressed(colorSpace);

/** The colour space of a format, with V4L2's rules applied to whatever the driver left at default. */
export function resolveColorSpace(
  fourcc: string,
  fields: Partial<Colorimetry> = {},
): Readonly<ColorSpace> {
  const { xfer_func = 0, ycbcr_enc = 0, quantization = 0 } = fields;
  // With no colour space stated, assume sRGB, which is V4L2's default for all but television.
  const colorspace = fields.colorspace ?? COLORSPACE_SRGB;
  const [primaries, defaultTransfer, defaultMatrix] = colorspaces.get(colorspace) ?? SRGB;
  const stated = transfers[xfer_func];
  const transfer = stated === undefined ? defaultTransfer : stated;
  // A webcam's descriptors name a matrix that its JPEGs do not use, and leave the range at default.
  if (isJpeg(fourcc)) {
    const fullRange = quantization !== QUANTIZATION_LIMITED;
    return ofFormat(fourcc, { primaries, transfer, matrix: 'smpte170m', fullRange });
  }
  const rgb = isRgb(fourcc);
  return ofFormat(fourcc, {
    primaries,
    transfer,
    matrix: rgb ? 'rgb' : (matrices[ycbcr_enc] ?? defaultMatrix),
    fullRange:
      quantization === 0
        ? rgb || isGrey(fourcc) || colorspace === COLORSPACE_JPEG
        : quantization === QUANTIZATION_FULL,
  });
}

/**
 * Whether a `colorSpace` option says that JPEGs are in limited range. It must say so outright, and
 * not be the colour space of a camera's uncompressed format.
 */
export function statesLimitedJpeg(given: unknown): boolean {
  return isObject(given) && given.fullRange === false && !notOfJpeg.has(given);
}

/** The colour space for a frame that a program makes. That of an uncompressed one does not fit a JPEG. */
export function colorSpaceOfFrame(fourcc: string, given: unknown): ColorSpace {
  const usual = resolveColorSpace(fourcc);
  const stated = checkColorSpace(given, 'colorSpace', usual);
  const isForeign = isJpeg(fourcc) && isObject(given) && notOfJpeg.has(given);
  const { matrix, fullRange } = isForeign ? usual : stated;
  return ofFormat(fourcc, { ...stated, matrix, fullRange });
}

/** What a device with this colour space is to state for a format. JPEG has a range of its own. */
export function colorSpaceToState(
  fourcc: string,
  colorSpace: ColorSpace,
  limitedJpeg: boolean,
): ColorSpace {
  return isJpeg(fourcc) ? { ...colorSpace, fullRange: !limitedJpeg } : colorSpace;
}

/** The V4L2 fields that tell an output device or an encoder about a colour space. */
export function toColorimetry({ primaries, transfer, matrix, fullRange }: ColorSpace): Colorimetry {
  const candidates = [...colorspaces].filter(([, implied]) => implied[0] === primaries);
  const best = candidates.find(([, implied]) => implied[1] === transfer) ?? candidates[0];
  return {
    colorspace: best?.[0] ?? COLORSPACE_SRGB,
    xfer_func: transfer === null ? 0 : Math.max(0, transfers.indexOf(transfer)),
    ycbcr_enc: Math.max(0, matrices.indexOf(matrix)),
    quantization: fullRange ? QUANTIZATION_FULL : QUANTIZATION_LIMITED,
  };
}

function orNull<T>(check: Check<T>): Check<T | null> {
  return (value, name) => (value === null ? null : check(value, name));
}

const schema = {
  primaries: orNull(
    oneOf(['bt709', 'bt470m', 'bt470bg', 'smpte170m', 'bt2020', 'smpte431', 'smpte432']),
  ),
  transfer: orNull(
    oneOf(['bt709', 'smpte170m', 'smpte240m', 'iec61966-2-1', 'linear', 'pq', 'hlg']),
  ),
  matrix: orNull(
    oneOf(['rgb', 'smpte170m', 'bt470bg', 'bt709', 'bt2020-ncl', 'bt2020-cl', 'smpte240m']),
  ),
  fullRange: orNull(boolean),
};

/** Checks a colour space of which any field may be left out. Of two names for one thing, it gives ours. */
export const checkColorFields: Check<Partial<ColorSpace>> = (value, name) => {
  // A VideoColorSpace has getters, and no fields of its own.
  const plain: unknown =
    isObject(value) && typeof value.toJSON === 'function' ? value.toJSON.call(value) : value;
  const { transfer, matrix, fullRange, ...rest } = checkOptions(plain, schema, name);
  return {
    ...rest,
    ...(transfer !== undefined && { transfer: transfer === 'smpte170m' ? 'bt709' : transfer }),
    ...(matrix && { matrix: matrix === 'bt470bg' ? 'smpte170m' : matrix }),
    ...(typeof fullRange === 'boolean' && { fullRange }),
  };
};

/** Whether a value has every field of a colour space, as that of a format has. */
export const isWholeColorSpace = (value: unknown): boolean =>
  isObject(value) && Object.keys(schema).every((key) => value[key] !== undefined);

/** Lays the user's correction over what a driver states. Only the format says what is RGB. */
export function correctColorSpace(
  fourcc: string,
  stated: ColorSpace,
  correction: Partial<ColorSpace>,
): ColorSpace {
  const { matrix = stated.matrix } = correction;
  const keepsMatrix = stated.matrix === 'rgb' || matrix === 'rgb';
  return ofFormat(fourcc, {
    ...stated,
    ...correction,
    matrix: keepsMatrix ? stated.matrix : matrix,
  });
}

/**
 * Checks a colour space. Missing fields come from `usual`, by default sRGB with limited-range
 * BT.601.
 */
export function checkColorSpace(
  value: unknown,
  name: string,
  usual = resolveColorSpace('YUYV'),
): ColorSpace {
  return { ...usual, ...checkColorFields(value, name) };
}
