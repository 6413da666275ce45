// Draws layers on a JPEG. The result has none of its segments that could hold another picture.
import type { Picture, Size } from '../format/picture';
import { convertTo } from '../image/convert';
import { checkJpegSize, undecodable } from '../image/decode';
import { encodePicture } from '../image/encode';
import { decodableJpeg, headerSegments, sizeOfJpeg } from '../image/jpeg';
import { codingOfJpeg, holdsYuv, JPEG_CODING } from '../image/jpeg-colors';
import { byParity, fieldsOfPicture } from '../image/jpeg-fields';
import { optionalAddon } from '../native/addon';
import type { JpegLayer } from '../native/jpeg';
import type { Layer, MaskLayer, Overlay } from './layers';
import { paint } from './paint';
import { clip, eachRun, stretch } from './region';

const [APP0, APP2, COM, SOF0, SOF1] = [0xe0, 0xe2, 0xfe, 0xc0, 0xc1];
const CELL = 8;

function segment(code: number, payload: Buffer): Buffer {
  const length = payload.length + 2;
  return Buffer.concat([Buffer.of(0xff, code, length >> 8, length & 0xff), payload]);
}

/**
 * The start marker, and what the application segments say of how to show the picture: its density,
 * field, colour profile and range. Thumbnails, and the H.264 that some webcams embed, are left out.
 */
function startOf(jpeg: Buffer, polarity?: number): Buffer {
  const kept = headerSegments(jpeg).flatMap(({ code, start, end }) => {
    const payload = jpeg.subarray(start + 4, end);
    const is = (wanted: number, name: string): boolean =>
      code === wanted && payload.toString('latin1', 0, name.length) === name;
    const cut = (length: number, size = length): Buffer[] => {
      const bytes = Buffer.concat([payload.subarray(0, length)], size);
      if (polarity && is(APP0, 'AVI1')) bytes[4] = polarity;
      return [segment(code, bytes)];
    };
    if (is(APP0, 'JFIF\0')) return cut(12, 14);
    if (is(APP0, 'AVI1')) return cut(5, 14);
    if (is(COM, 'CS=ITU601')) return cut(9, 10);
    return is(APP2, 'ICC_PROFILE\0') ? cut(payload.length) : [];
  });
  return Buffer.concat([Buffer.of(0xff, 0xd8), ...kept]);
}

function isGreyOrYuv(jpeg: Buffer): boolean {
  const header = headerSegments(jpeg).find(({ code }) => code === SOF0 || code === SOF1);
  return header !== undefined && (jpeg[header.start + 9] === 1 || holdsYuv(jpeg));
}

/** The cells of 8 by 8 pixels that a mask touches. */
function cellsOf({ polygon, colors }: MaskLayer, size: Size): JpegLayer[] {
  const grid = { width: Math.ceil(size.width / CELL), height: Math.ceil(size.height / CELL) };
  const runs: [y: number, left: number, right: number][] = [];
  const inCells = stretch(polygon, { width: CELL, height: CELL }, { width: 1, height: 1 });
  eachRun(inCells, grid, (...run) => runs.push(run));
  if (runs.length === 0) return [];
  const left = runs.reduce((least, run) => Math.min(least, run[1]), Infinity);
  const width = runs.reduce((most, run) => Math.max(most, run[2]), 0) - left;
  const top = runs[0]?.[0] ?? 0;
  const height = (runs.at(-1)?.[0] ?? 0) + 1 - top;
  const coverage = new Uint8Array(width * height);
  for (const [y, from, to] of runs)
    coverage.fill(255, (y - top) * width + from - left, (y - top) * width + to - left);
  return [{ left, top, width, height, isMask: true, opacity: 255, coverage, colors }];
}

/** The rows of an overlay that are in one field: 0 for the top one, and 1 for the bottom. */
function rowsOfField(overlay: Overlay, parity: number): Overlay[] {
  const { top, width, coverage, colors } = overlay;
  const skipped = (top + parity) % 2;
  const height = Math.ceil((overlay.height - skipped) / 2);
  const pick = (bytes: Uint8Array, stride: number): Uint8Array =>
    Buffer.concat(
      Array.from({ length: height }, (_, y) => skipped + 2 * y).map((y) =>
        bytes.subarray(y * stride, (y + 1) * stride),
      ),
    );
  const rows = {
    top: (top + skipped) >> 1,
    height,
    coverage: coverage && pick(coverage, width),
    colors: colors.length === 3 ? colors : pick(colors, 3 * width),
  };
  return height > 0 ? [{ ...overlay, ...rows }] : [];
}

/** For a JPEG that cannot be edited: a progressive one, a damaged one, or any without the addon. */
async function redraw(source: Picture, layers: readonly Layer[], start: Buffer): Promise<Buffer> {
  const picture = await convertTo(source, 'YU12', { coding: codingOfJpeg(source.colorSpace) });
  const fits = (overlay: Overlay): boolean => {
    const shown = clip(overlay, picture);
    return shown?.width === overlay.width && shown.height === overlay.height;
  };
  const fitted = layers.flatMap((layer): Layer[] => {
    if (!('polygon' in layer)) return fits(layer) ? [layer] : [];
    return [{ ...layer, polygon: stretch(layer.polygon, source, picture) }];
  });
  paint(picture, 'none', fitted);
  // Called JPEG's own, the samples are encoded as they are, in the source's matrix and range.
  const colorSpace = { ...picture.colorSpace, ...JPEG_CODING };
  const jpeg = await encodePicture({ ...picture, colorSpace }, 'jpeg');
  const tables = headerSegments(jpeg).find(({ code }) => code < APP0);
  return Buffer.concat([start, jpeg.subarray(tables?.start)]);
}

/** One JPEG of a frame: all of it, or with `parity` one field. It is read before this returns. */
async function drawOnOne(
  frame: Picture,
  data: Buffer,
  layers: readonly Layer[],
  parity?: number,
): Promise<Buffer> {
  const jpeg = decodableJpeg(data);
  const size = sizeOfJpeg(jpeg);
  if (!size) throw undecodable('it states no size');
  checkJpegSize(size);
  // Whoever shows a JPEG that is not of its frame's size stretches it, so masks are stretched too.
  const own = layers.flatMap((layer): Layer[] => {
    if ('polygon' in layer) return [{ ...layer, polygon: stretch(layer.polygon, frame, size) }];
    return parity === undefined ? [layer] : rowsOfField(layer, parity);
  });
  const start = startOf(jpeg, parity === undefined ? undefined : parity + 1);
  const native = isGreyOrYuv(jpeg) ? optionalAddon() : undefined;
  const inCells = own.flatMap((layer) => ('polygon' in layer ? cellsOf(layer, size) : [layer]));
  const result = native
    ? await native.drawOnJpeg(jpeg, inCells, start)
    : { outcome: 'unsupported', jpeg };
  if (result.outcome === 'edited') return result.jpeg;
  if (result.outcome === 'damaged' && layers.some((layer) => 'polygon' in layer))
    throw undecodable('it is damaged, which may have moved what a mask is to hide');
  const { fourcc, colorSpace } = frame;
  return redraw({ fourcc, colorSpace, ...size, data: result.jpeg, planes: [] }, own, start);
}

/** The frame is read before this returns. */
export async function drawOnJpeg(frame: Picture, layers: readonly Layer[]): Promise<Buffer> {
  const fields = fieldsOfPicture(frame);
  if (!fields) return drawOnOne(frame, frame.data, layers);
  const { top, bottom } = byParity(fields);
  const drawn = await Promise.all(
    [top, bottom].map((data, parity) => drawOnOne(frame, data, layers, parity)),
  );
  return Buffer.concat(fields.firstField === 'top' ? drawn : drawn.reverse());
}
