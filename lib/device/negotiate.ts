import type { ColorSpace } from '../format/color-space';
import {
  describeFormat,
  fits,
  type Format,
  interpretFormat,
  rawPlanes,
  type StatedFormat,
} from '../format/format';
import { checkFormats, findFourcc } from '../format/fourcc';
import {
  checkRate,
  checkSide,
  type Choice,
  chooseMode,
  describeMode,
  type Mode,
  sameRate,
} from '../format/modes';
import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import { boolean, integer, oneOf, rangeError } from '../util/validate';
import { ignore } from '../util/waiting';
import { type Field, fields, MAX_PLANE_SIZE } from '../vb2/types';

/** What to ask of a device. Whatever is left out stays as the device has it. */
export interface FormatOptions {
  /** A name, or several in order of preference. It is binding. */
  format?: string | readonly string[];
  /** A wish, met by the nearest mode. So are `height` and `fps`. */
  width?: number;
  height?: number;
  fps?: number;
  /** Makes it an error to miss a wish. */
  exact?: boolean;
  /** Bytes from row to row: asked of the driver, and believed over what the driver says. */
  stride?: number;
  /** How an interlaced source is to deliver its fields. */
  field?: Field;
}

/** `FormatOptions` once checked, and what only outputs and codecs ask for. */
export interface Wishes extends Omit<FormatOptions, 'format'> {
  format?: readonly string[];
  bufferSize?: number;
  colorSpace?: ColorSpace;
}

export const formatSchema = {
  format: checkFormats,
  width: checkSide,
  height: checkSide,
  fps: checkRate,
  exact: boolean,
  stride: integer(1, MAX_PLANE_SIZE),
  field: oneOf(fields),
};

/** Every mode. A format whose sizes are not enumerated has the device's present size. */
export async function listModes(port: Port): Promise<Mode[]> {
  const current = await port.getFormat();
  const offered = await port.fourccs();
  const modes: Mode[] = [];
  for (const fourcc of offered.length > 0 ? offered : [current.fourcc]) {
    const { width, height, fps } = current;
    const listed = await port.modes(fourcc, true);
    modes.push(
      ...(listed.length > 0 ? listed : [{ fourcc, width, height, fps: fps ? [fps] : [] }]),
    );
  }
  return modes;
}

function refuse(port: Port, reason: string): V4l2Error {
  return new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_S_FMT', path: port.info.path });
}

const names = (fourccs: readonly string[]): string => fourccs.map((name) => name.trim()).join(', ');

async function choose(port: Port, wishes: Wishes, current: StatedFormat): Promise<Choice> {
  let candidates = [current.fourcc];
  if (wishes.format) {
    const offered = await port.fourccs();
    candidates = wishes.format.flatMap((name) =>
      offered.length === 0 ? name : (findFourcc(name, offered) ?? []),
    );
    if (candidates.length === 0) {
      throw refuse(
        port,
        `the device does not offer ${names(wishes.format)}; it offers ${names(offered)}`,
      );
    }
  }
  const modes: Mode[] = [];
  for (const fourcc of candidates) {
    const listed = await port.modes(fourcc, wishes.fps !== undefined && candidates.length > 1);
    // Where sizes are not enumerated, ask for the wish and see what the driver makes of it.
    const any = { min: 0, max: 65535 };
    modes.push(...(listed.length > 0 ? listed : [{ fourcc, width: any, height: any, fps: [] }]));
  }
  return chooseMode(modes, wishes, current) ?? current;
}

function missed(wishes: Wishes, { width, height, fps }: StatedFormat): boolean {
  const rateMissed = wishes.fps !== undefined && (fps === undefined || !sameRate(fps, wishes.fps));
  return rateMissed || (wishes.width ?? width) !== width || (wishes.height ?? height) !== height;
}

function withStride(stated: StatedFormat, stride: number | undefined): Format {
  const format = interpretFormat(stated, stride);
  if (stride === undefined) return format;
  const planes = rawPlanes(format);
  if (planes?.[0]?.stride === stride && fits(planes, format.bufferSizes)) return format;
  const expected = planes
    ? `at least a row and fit the buffers of ${describeFormat(format)}`
    : `left out for ${format.fourcc}`;
  throw rangeError('stride', expected, stride);
}

async function setNearestRate(
  port: Port,
  stated: StatedFormat,
  fps: number,
): Promise<StatedFormat> {
  if (stated.fps !== undefined && sameRate(stated.fps, fps)) return stated;
  const modes = await port.modes(stated.fourcc, true);
  const { width, height } = stated;
  const nearest = chooseMode(modes, { width, height, fps }, stated)?.fps ?? fps;
  if (stated.fps !== undefined && sameRate(stated.fps, nearest)) return stated;
  await port.setRate(nearest);
  return port.getFormat();
}

async function apply(port: Port, wishes: Wishes, current: StatedFormat): Promise<StatedFormat> {
  const { format, width, height, stride, field, bufferSize, colorSpace } = wishes;
  const chosen = [format, width, height].some((wish) => wish !== undefined);
  const choice = chosen ? await choose(port, wishes, current) : current;
  // Setting a format can take seconds, and fails while another program streams: not without need.
  const differs =
    (['fourcc', 'width', 'height'] as const).some((key) => choice[key] !== current[key]) ||
    (stride !== undefined && stride !== current.memoryPlanes[0]?.stride) ||
    (field !== undefined && field !== current.field) ||
    bufferSize !== undefined ||
    colorSpace !== undefined;
  let stated = current;
  if (differs) {
    await port.setFormat({
      ...choice,
      stride,
      field: field ?? current.field,
      bufferSize,
      colorSpace,
    });
    stated = await port.getFormat();
  }
  if (format && !format.some((name) => findFourcc(name, [stated.fourcc]))) {
    const offered = names(await port.fourccs()) || 'no list of formats';
    throw refuse(
      port,
      `the driver gave ${stated.fourcc.trim()} for ${choice.fourcc.trim()}; it offers ${offered}`,
    );
  }
  // A new format resets a webcam's rate, which is to stay unless another is wished for.
  const fps = wishes.fps ?? (differs ? current.fps : undefined);
  if (fps !== undefined) stated = await setNearestRate(port, stated, fps);
  if (wishes.exact && missed(wishes, stated)) {
    const wish = describeFormat({
      ...stated,
      ...{ width: width ?? stated.width, height: height ?? stated.height },
      fps: wishes.fps,
    });
    const offered = (await port.modes(stated.fourcc, true)).map(describeMode).join('; ');
    const others = offered && `; its modes in that format are ${offered}`;
    throw refuse(
      port,
      `the device cannot do exactly ${wish}, only ${describeFormat(stated)}${others}`,
    );
  }
  return stated;
}

/** Brings a device as near to the wishes as it goes. If it fails, the format is put back. */
export async function negotiate(port: Port, wishes: Wishes): Promise<Format> {
  const before = await port.getFormat();
  try {
    return withStride(await apply(port, wishes, before), wishes.stride);
  } catch (error) {
    const { fourcc, width, height, fps, field, memoryPlanes } = before;
    const was = {
      format: [fourcc],
      width,
      height,
      fps,
      field,
      stride: memoryPlanes[0]?.stride || undefined,
    };
    await apply(port, was, await port.getFormat()).catch(ignore);
    throw error;
  }
}
