// A frame as motion is looked for in it: the mean brightness of each of its cells.
import { isJpeg } from '../format/fourcc';
import type { Picture, Size } from '../format/picture';
import { convertTo } from '../image/convert';
import { decodeBlockMeans } from '../image/decode';

const BLOCK = 8;
/** More cells would cost more, and see nothing that matters. */
const MAX_CELLS = 10_000;

export interface LumaGrid extends Size {
  readonly levels: Uint8Array;
}

/** The number of a frame's cells, across and down. Each is a square of JPEG's blocks. */
function gridSize({ width, height }: Size): Size & { blocks: number } {
  const [across, down] = [Math.ceil(width / BLOCK), Math.ceil(height / BLOCK)];
  const blocks = Math.ceil(Math.sqrt((across * down) / MAX_CELLS));
  return { width: Math.ceil(across / blocks), height: Math.ceil(down / blocks), blocks };
}

/** The mean of each square of blocks. The last row and column stand in for those beyond them. */
function merge(means: Uint8Array, source: Size, grid: Size, blocks: number): Uint8Array {
  const levels = new Uint8Array(grid.width * grid.height);
  const sums = new Uint32Array(grid.width * blocks);
  const { width } = source;
  const scale = 1 / (blocks * blocks);
  for (let y = 0, to = 0; y < grid.height; y++) {
    sums.fill(0);
    for (let row = y * blocks; row < (y + 1) * blocks; row++) {
      const start = Math.min(row, source.height - 1) * width;
      for (let x = 0; x < width; x++) sums[x] = (sums[x] ?? 0) + (means[start + x] ?? 0);
    }
    sums.fill(sums[width - 1] ?? 0, width);
    for (let x = 0; x < sums.length; to++) {
      let sum = 0;
      for (const end = x + blocks; x < end; x++) sum += sums[x] ?? 0;
      levels[to] = sum * scale + 0.5;
    }
  }
  return levels;
}

/** The frame is read before this returns. */
export async function lumaGridOf(frame: Picture): Promise<LumaGrid> {
  const { blocks, ...size } = gridSize(frame);
  const decoding = isJpeg(frame.fourcc) ? decodeBlockMeans(frame) : undefined;
  if (!decoding) {
    const { data } = await convertTo(frame, 'GREY', { geometry: { ...size, fit: 'fill' } });
    return { ...size, levels: data };
  }
  const source = { width: Math.ceil(frame.width / BLOCK), height: Math.ceil(frame.height / BLOCK) };
  const means = await decoding;
  return { ...size, levels: blocks > 1 ? merge(means, source, size, blocks) : means };
}
