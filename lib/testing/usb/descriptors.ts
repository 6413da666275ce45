// How the camera describes itself: a UVC device at high speed, with isochronous endpoints.
import { descriptor, type DescriptorFields, littleEndian, u16, u32 } from './bytes';
import { CAMERA_TERMINAL, EXTENSION, PROCESSING_UNIT } from './control-table';
import { microphoneDescriptors } from './microphone';
import type { FunctionModel, StreamModel, WebcamModel } from './model';
import { frameBytes, intervalOf, type UvcFormat, type UvcSize } from './modes';

const [DEVICE, CONFIGURATION, STRING, INTERFACE, ENDPOINT] = [1, 2, 3, 4, 5];
const [ASSOCIATION, CLASS_SPECIFIC] = [0x0b, 0x24];
const VIDEO_CLASS = 0x0e;
const [MANUFACTURER_STRING, NAME_STRING, SERIAL_STRING, FIRST_FUNCTION_STRING] = [1, 2, 3, 4];
const FIRST_OUTPUT_TERMINAL = 4;
const TO_HOST = 0x80;
/** The subtype of a format's descriptor. That of its sizes is the next number. */
const [UNCOMPRESSED, MJPEG, FRAME_BASED] = [0x04, 0x06, 0x10];

/** Three transactions of 1,024 bytes in each microframe: the most that USB 2.0 allows. */
export const PACKET_BYTES = 3072;
export const CLOCK_HZ = 1_000_000;
/** A configuration states its length in 16 bits. */
export const MAX_DESCRIPTOR_BYTES = 0xffff;

/** It is of UVC 1.1, unless it has the automatic power line frequency that came with 1.5. */
export const isUvc15 = ({ controls }: FunctionModel): boolean =>
  controls.some(({ name, max }) => name === 'power_line_frequency' && max > 2);

const uvc = (subtype: number, ...fields: DescriptorFields): number[] =>
  descriptor(CLASS_SPECIFIC, subtype, ...fields);

/** A header that states the total length of itself and what follows it. */
function withTotal(header: (total: number[]) => number[], ...rest: number[][]): number[] {
  const body = rest.flat();
  return [...header(u16(header(u16(0)).length + body.length)), ...body];
}

function controlInterface(part: FunctionModel): number[] {
  const { interface: number, controls, streams } = part;
  const version = u16(isUvc15(part) ? 0x0150 : 0x0110);
  const bits = (unit: number, size: number): number[] => {
    const own = controls.filter((control) => control.unit === unit);
    return [size, ...littleEndian(size)(own.reduce((all, { bit }) => all | (1 << bit), 0))];
  };
  const { unit, guid } = EXTENSION;
  const interfaces = streams.map((stream) => stream.interface);
  return [
    ...descriptor(INTERFACE, number, 0, 0, VIDEO_CLASS, 1, 0, 0),
    ...withTotal(
      (total) => uvc(1, version, total, u32(CLOCK_HZ), interfaces.length, interfaces),
      // The picture flows from the sensor through the two units to each output terminal.
      uvc(2, CAMERA_TERMINAL, u16(0x0201), 0, 0, u16(0), u16(0), u16(0), bits(CAMERA_TERMINAL, 3)),
      uvc(5, PROCESSING_UNIT, CAMERA_TERMINAL, u16(0), bits(PROCESSING_UNIT, 3), 0, 0),
      uvc(6, unit, [...guid], 2, 1, PROCESSING_UNIT, bits(unit, 1), 0),
      ...streams.map((_, index) => uvc(3, FIRST_OUTPUT_TERMINAL + index, u16(0x0101), 0, unit, 0)),
    ),
  ];
}

function sizeDescriptor(
  subtype: number,
  format: UvcFormat,
  size: UvcSize,
  index: number,
): number[] {
  const bytes = frameBytes(format, size);
  const bitRates = [Math.min(...size.rates), Math.max(...size.rates)].map((fps) => bytes * 8 * fps);
  const intervals = size.rates.map(intervalOf);
  const timing = [...u32(intervals[0] ?? 0), intervals.length];
  return uvc(
    subtype + 1,
    [index + 1, 0, ...u16(size.width), ...u16(size.height)],
    bitRates.flatMap(u32),
    subtype === FRAME_BASED ? [...timing, ...u32(0)] : [...u32(bytes), ...timing],
    intervals.flatMap(u32),
  );
}

function formatDescriptors(format: UvcFormat, index: number): number[] {
  const { guid, bitsPerPixel, sizes } = format;
  const subtype = guid ? (bitsPerPixel > 0 ? UNCOMPRESSED : FRAME_BASED) : MJPEG;
  const encoding = guid ? [...Buffer.from(guid, 'hex'), bitsPerPixel] : [0];
  const variableSize = subtype === FRAME_BASED ? [1] : [];
  return [
    ...uvc(subtype, index + 1, sizes.length, encoding, 1, 0, 0, 0, 0, variableSize),
    ...sizes.flatMap((size, position) => sizeDescriptor(subtype, format, size, position)),
    // Colour matching: BT.709 primaries and transfer, BT.601 matrix.
    ...uvc(0x0d, 1, 1, 4),
  ];
}

function streamingInterface(
  { interface: number, endpoint, formats }: StreamModel,
  index: number,
): number[] {
  const setting = (alternative: number, endpoints: number): number[] =>
    descriptor(INTERFACE, number, alternative, endpoints, VIDEO_CLASS, 2, 0, 0);
  const noControls = [1, ...formats.map(() => 0)];
  const link = [TO_HOST | endpoint, 0, FIRST_OUTPUT_TERMINAL + index];
  const header = (total: number[]): number[] =>
    uvc(1, formats.length, total, link, 0, 0, 0, noControls);
  const packetSize = 1024 | ((PACKET_BYTES / 1024 - 1) << 11);
  return [
    ...setting(0, 0),
    ...withTotal(header, ...formats.map(formatDescriptors)),
    ...setting(1, 1),
    ...descriptor(ENDPOINT, TO_HOST | endpoint, 0x05, u16(packetSize), 1),
  ];
}

function videoFunction(part: FunctionModel, index: number): number[] {
  const name = part.name === undefined ? 0 : FIRST_FUNCTION_STRING + index;
  return [
    ...descriptor(ASSOCIATION, part.interface, part.streams.length + 1, VIDEO_CLASS, 3, 0, name),
    ...controlInterface(part),
    ...part.streams.flatMap(streamingInterface),
  ];
}

export function configuration({ functions, microphone }: WebcamModel): number[] {
  const interfaces = functions.reduce(
    (sum, { streams }) => sum + 1 + streams.length,
    microphone ? 2 : 0,
  );
  return withTotal(
    (total) => descriptor(CONFIGURATION, total, interfaces, 1, 0, 0x80, 250),
    ...functions.map(videoFunction),
    microphone ? microphoneDescriptors(microphone) : [],
  );
}

function device({ usbId, serial }: WebcamModel): number[] {
  const ids = [...usbId.split(':').map((id) => parseInt(id, 16)), 0x0100].flatMap(u16);
  const strings = [MANUFACTURER_STRING, NAME_STRING, serial === undefined ? 0 : SERIAL_STRING];
  return descriptor(DEVICE, u16(0x0200), 0xef, 2, 1, 64, ids, strings, 1);
}

function string({ name, serial, functions }: WebcamModel, index: number): number[] | undefined {
  const usEnglish = '\u0409';
  const text = [usEnglish, 'videobuf', name, serial, ...functions.map((part) => part.name)][index];
  return text ? descriptor(STRING, [...Buffer.from(text, 'utf16le')]) : undefined;
}

/** The answer to GET_DESCRIPTOR, if the camera has that one. */
export function findDescriptor(
  model: WebcamModel,
  type: number,
  index: number,
): Buffer | undefined {
  const make = { [DEVICE]: device, [CONFIGURATION]: configuration, [STRING]: string }[type];
  const bytes = make?.(model, index);
  return bytes && Buffer.from(bytes);
}
