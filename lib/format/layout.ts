/** One colour plane of a picture, and where it lies. */
export interface PlaneLayout {
  /** Bytes from one row to the next; 0 where the format has no rows, as in MJPEG. */
  readonly stride: number;
  /** Bytes in the plane; for a compressed format, the most that a frame may have. */
  readonly size: number;
  /** Which of the buffer's memory planes holds it. */
  readonly memoryPlane: number;
  /** Where it starts in that memory plane. */
  readonly offset: number;
}

/** A plane of a format whose structure is known. */
export interface RawPlaneLayout extends PlaneLayout {
  readonly rows: number;
  /** Bytes of each row that are picture, not padding. */
  readonly rowBytes: number;
}

/** A plane stores `bytes` for each run of `across` pixels, and a row for each `down` picture rows. */
type Sampling = readonly [bytes: number, across: number, down: number];

interface Structure {
  readonly samplings: readonly Sampling[];
  /** Whether each colour plane has a memory plane of its own. */
  readonly separate: boolean;
  readonly rgb: boolean;
}

const structures = new Map<string, Structure>();

function define(kind: 'yuv' | 'rgb' | 'separate', fourccs: string, ...samplings: Sampling[]): void {
  for (const fourcc of fourccs.split(',')) {
    structures.set(fourcc, { samplings, separate: kind === 'separate', rgb: kind === 'rgb' });
  }
}

const full: Sampling = [1, 1, 1];
define('yuv', 'GREY', full);
define('yuv', 'Y10 ,Y12 ,Y14 ,Y16 ,Y16 -BE,Z16 ,Y444,YUVO,YUVP', [2, 1, 1]);
define('yuv', 'Y10P', [5, 4, 1]);
define('yuv', 'Y12P', [3, 2, 1]);
define('yuv', 'YUYV,UYVY,YVYU,VYUY', [4, 2, 1]);
define('yuv', 'YUV3', [3, 1, 1]);
define('yuv', 'YUV4,AYUV,XYUV,VUYA,VUYX,YUVA,YUVX', [4, 1, 1]);
define('rgb', 'RGB1,BA81,GBRG,GRBG,RGGB', full);
define('rgb', 'RGBP,RGBR,RGBO,RGBQ,AR15,XR15,R444,AR12,XR12', [2, 1, 1]);
define('rgb', 'BG10,GB10,BA10,RG10,BG12,GB12,BA12,RG12,BYR2,GB16,GR16,RG16', [2, 1, 1]);
define('rgb', 'pBAA,pGAA,pgAA,pRAA', [5, 4, 1]);
define('rgb', 'pBCC,pGCC,pgCC,pRCC', [3, 2, 1]);
define('rgb', 'RGB3,BGR3', [3, 1, 1]);
define('rgb', 'RGB4,BGR4,AR24,XR24,BA24,BX24,AB24,XB24,RA24,RX24', [4, 1, 1]);
define('yuv', 'NV12,NV21', full, [2, 2, 2]);
define('yuv', 'P010', [2, 1, 1], [4, 2, 2]);
define('yuv', 'NV16,NV61', full, [2, 2, 1]);
define('yuv', 'NV24,NV42', full, [2, 1, 1]);
define('yuv', 'YU12,YV12', full, [1, 2, 2], [1, 2, 2]);
define('yuv', '422P', full, [1, 2, 1], [1, 2, 1]);
define('separate', 'NM12,NM21', full, [2, 2, 2]);
define('separate', 'NM16,NM61', full, [2, 2, 1]);
define('separate', 'YM12,YM21', full, [1, 2, 2], [1, 2, 2]);
define('separate', 'YM16,YM61', full, [1, 2, 1], [1, 2, 1]);
define('separate', 'YM24,YM42', full, full, full);

/** The uncompressed formats whose planes `layOutPlanes` can place. */
export const rawFourccs: readonly string[] = [...structures.keys()];

export function isRgb(fourcc: string): boolean {
  return structures.get(fourcc)?.rgb ?? false;
}

/**
 * Places the colour planes of an uncompressed picture, given the stride of each memory plane.
 * A stride that is missing, zero or too short for a row is replaced by the tight one.
 * Returns `undefined` for a format whose structure is not known.
 */
export function layOutPlanes(
  fourcc: string,
  width: number,
  height: number,
  strides: readonly number[] = [],
): RawPlaneLayout[] | undefined {
  const structure = structures.get(fourcc);
  if (!structure) return undefined;
  const { samplings, separate } = structure;
  const firstStride = (strides[0] ?? 0) / (samplings[0]?.[0] ?? 1);
  let end = 0;
  return samplings.map(([bytes, across, down], plane) => {
    const rowBytes = Math.ceil(width / across) * bytes;
    const rows = Math.ceil(height / down);
    // Chroma that shares the luma's memory plane is padded in proportion to it.
    const stated =
      separate || plane === 0 ? (strides[plane] ?? 0) : Math.ceil((firstStride * bytes) / across);
    const stride = Math.max(stated, rowBytes);
    const offset = separate ? 0 : end;
    end += stride * rows;
    return {
      stride,
      size: stride * rows,
      memoryPlane: separate ? plane : 0,
      offset,
      rows,
      rowBytes,
    };
  });
}

/** Bytes that the planes take together. */
export function totalSize(planes: readonly { readonly size: number }[]): number {
  return planes.reduce((sum, plane) => sum + plane.size, 0);
}
