// RGB in any format that `convert` reads, as a camera would send it. `convert` writes only a few.
import { layOutPlanes, totalSize } from '../../format/layout';
import { isRgbPacking, type Samples, sourceSamples } from '../../image/packings';
import { locate, sharing } from '../../image/plane-filters';
import type { Unpack } from '../../native/pixels';
import { type Colour, toYuv } from '../../virtual/pattern';

function levelOf(channel: string, colour: Colour, { packing }: Samples): number {
  if (isRgbPacking(packing)) return colour['rgb'.indexOf(channel)] ?? 255;
  return toYuv(colour, packing === 'grey')['yuv'.indexOf(channel)] ?? 255;
}

/** Puts sample number `at` into a row. MIPI's groups end with the low bits of all their samples. */
function store(row: Buffer, at: number, sample: number, storage: Unpack['storage']): void {
  if (storage === 'byte') row[at] = sample;
  else if (storage === 'word') row.writeUInt16LE(sample, 2 * at);
  else if (storage === 'bigWord') row.writeUInt16BE(sample, 2 * at);
  else {
    const [bits, group] = storage === 'mipi10' ? [2, 4] : [4, 2];
    const start = Math.floor(at / group) * (group + 1);
    const low = (sample & ((1 << bits) - 1)) << (bits * (at % group));
    row[start + (at % group)] = sample >> bits;
    row[start + group] = (row[start + group] ?? 0) | low;
  }
}

/** A tightly packed picture. Shared chroma is that of the first pixel that shares it. */
export function packRgb(rgb: Uint8Array, fourcc: string, width: number, height: number): Buffer {
  const samples = sourceSamples(fourcc);
  const { content, storage = 'byte', high = 255, redColumn, redRow } = samples.unpack ?? {};
  const layout = layOutPlanes(fourcc, width, height) ?? [];
  const data = Buffer.alloc(totalSize(layout));
  const colourAt = (x: number, y: number): Colour => {
    const at = 3 * (y * width + Math.min(x, width - 1));
    return [rgb[at] ?? 0, rgb[at + 1] ?? 0, rgb[at + 2] ?? 0];
  };
  // In limited range, a deeper sample is the 8-bit value with more bits below it.
  const gain = samples.packing === 'semiPlanar' ? Math.round(high / 256) : high / 255;
  const sampleAt = (channel: string, x: number, y: number): number => {
    const colour = colourAt(x, y);
    const [red, green, blue] = colour;
    if (content === 'rgb565') return ((red >> 3) << 11) | ((green >> 2) << 5) | (blue >> 3);
    const seen =
      content === 'bayer' ? 'rgb'.charAt(+(x % 2 !== redColumn) + +(y % 2 !== redRow)) : channel;
    return Math.round(levelOf(seen, colour, samples) * gain);
  };

  const isMosaic = content === 'bayer' || content === 'rgb565';
  const inPlanes = samples.packing === 'semiPlanar' ? 'yuv' : samples.channels.replace('Y', '');
  for (const channel of isMosaic ? 'r' : inPlanes) {
    const [plane, offset, step] = locate(samples, channel, width);
    const [across, down] = sharing(samples, channel);
    const { stride = 0, rows = 0 } = layout[plane] ?? {};
    const start = totalSize(layout.slice(0, plane));
    const count = samples.packing === 'packed' ? stride / step : Math.ceil(width / across);
    for (let y = 0; y < rows; y++) {
      const row = data.subarray(start + y * stride);
      for (let x = 0; x < count; x++)
        store(row, offset + x * step, sampleAt(channel, x * across, y * down), storage);
    }
  }
  return data;
}
