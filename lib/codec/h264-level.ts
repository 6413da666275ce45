// The H.264 level of a V4L2 encoder. Drivers leave it at their default whatever they are given, and
// some firmware, such as the Raspberry Pi's, refuses to start a stream that exceeds it.
import { isFatal, peek } from '../device/control-writer';
import type { Controls } from '../device/controls';
import type { Size } from '../format/picture';
import type { ControlSource } from '../port/controls';

const CONTROL = { bitrate: 0x009909cf, peakBitrate: 0x009909d0, level: 0x00990a67 };

/**
 * Table A-1 of ITU-T H.264, in the order of the control's menu: macroblocks a second, macroblocks
 * a frame, and kbit/s. The bit rates are those of Baseline, which every profile allows.
 */
const LIMITS: readonly (readonly [perSecond: number, perFrame: number, kilobits: number])[] = [
  [1485, 99, 64], // 1
  [1485, 99, 128], // 1b
  [3000, 396, 192], // 1.1
  [6000, 396, 384], // 1.2
  [11_880, 396, 768], // 1.3
  [11_880, 396, 2000], // 2
  [19_800, 792, 4000], // 2.1
  [20_250, 1620, 4000], // 2.2
  [40_500, 1620, 10_000], // 3
  [108_000, 3600, 14_000], // 3.1
  [216_000, 5120, 20_000], // 3.2
  [245_760, 8192, 20_000], // 4
  [245_760, 8192, 50_000], // 4.1
  [522_240, 8704, 50_000], // 4.2
  [589_824, 22_080, 135_000], // 5
  [983_040, 36_864, 240_000], // 5.1
  [2_073_600, 36_864, 240_000], // 5.2
  [4_177_920, 139_264, 240_000], // 6
  [8_355_840, 139_264, 480_000], // 6.1
  [16_711_680, 139_264, 800_000], // 6.2
];

interface Stream extends Size {
  readonly fps: number;
  readonly bitrate: number;
}

/** The menu index of the lowest level that allows a stream, or `Infinity` if none does. */
export function lowestLevel({ width, height, fps, bitrate }: Stream): number {
  const [columns, rows] = [Math.ceil(width / 16), Math.ceil(height / 16)];
  const level = LIMITS.findIndex(
    ([perSecond, perFrame, kilobits]) =>
      columns * rows <= perFrame &&
      Math.max(columns, rows) ** 2 <= 8 * perFrame &&
      Math.round(columns * rows * fps) <= perSecond &&
      bitrate <= kilobits * 1000,
  );
  return level < 0 ? Infinity : level;
}

/**
 * Sets the lowest level on offer that allows the stream, or else the highest, unless the user has
 * set one. It never goes below the driver's default, since the bit rate may rise during the stream.
 */
export async function chooseLevel(
  source: ControlSource,
  controls: Controls,
  video: Omit<Stream, 'bitrate'>,
): Promise<void> {
  const chosen = await controls.chosenIds();
  if (chosen.includes(CONTROL.level)) return;
  const all = await source.describeAll();
  const read = async (id: number): Promise<number> => {
    const control = all.find((each) => each.id === id);
    return Number((control && (await peek(source, control))) ?? 0);
  };
  const level = all.find(({ id }) => id === CONTROL.level);
  if (!level?.menu?.length) return;
  // The driver's default peak bit rate is often its hardware's maximum, so the peak counts only if
  // the user set it.
  const peak = chosen.includes(CONTROL.peakBitrate) ? await read(CONTROL.peakBitrate) : 0;
  const bitrate = Math.max(await read(CONTROL.bitrate), peak);
  const needed = Math.max(lowestLevel({ ...video, bitrate }), Number(level.default));
  const offered = level.menu.map(({ value }) => value);
  const value = offered.find((each) => each >= needed) ?? Math.max(...offered);
  // Written directly, because through `controls` it would count as the user's choice at the next
  // start.
  await source.write([[level, value]]).catch((error: unknown) => {
    // The encoder may well work at the level that it has.
    if (isFatal(error)) throw error;
  });
}
