// How the camera describes itself: a UVC 1.1 device at high speed, with one isochronous endpoint.
const { integer, u16, u32 } = require('./bytes');
const { CAMERA_TERMINAL, controlBits, EXTENSION, PROCESSING_UNIT } = require('./controls');
const { FORMATS, frameBytes, intervalOf } = require('./modes');

const [DEVICE, CONFIGURATION, STRING, INTERFACE, ENDPOINT] = [1, 2, 3, 4, 5];
const [ASSOCIATION, CLASS_SPECIFIC] = [0x0b, 0x24];
const VIDEO_CLASS = 0x0e;
const [CONTROL_INTERFACE, STREAMING_INTERFACE] = [0, 1];
const [MAKER_STRING, NAME_STRING, SERIAL_STRING] = [1, 2, 3];
const OUTPUT_TERMINAL = 4;
const VIDEO_ENDPOINT = 0x81;

/** Three transactions of 1,024 bytes in each microframe: the most that USB 2.0 allows. */
const PACKET_BYTES = 3072;
const CLOCK_HZ = 1_000_000;
const YUY2_GUID = Buffer.from('5955593200001000800000aa00389b71', 'hex');

function descriptor(type, ...fields) {
  const body = fields.flat();
  return [body.length + 2, type, ...body];
}

const uvc = (subtype, ...fields) => descriptor(CLASS_SPECIFIC, subtype, ...fields);

/** A header that states the total length of itself and what follows it. */
function withTotal(header, ...rest) {
  const body = rest.flat();
  return [...header(u16(header(u16(0)).length + body.length)), ...body];
}

function controlInterface() {
  const bits = (unit, size) => [size, ...integer(size)(controlBits(unit))];
  const { unit, guid } = EXTENSION;
  return [
    ...descriptor(INTERFACE, CONTROL_INTERFACE, 0, 0, VIDEO_CLASS, 1, 0, 0),
    ...withTotal(
      (total) => uvc(1, u16(0x0110), total, u32(CLOCK_HZ), 1, STREAMING_INTERFACE),
      // The picture flows from the sensor through the two units to the output terminal.
      uvc(2, CAMERA_TERMINAL, u16(0x0201), 0, 0, u16(0), u16(0), u16(0), bits(CAMERA_TERMINAL, 3)),
      uvc(5, PROCESSING_UNIT, CAMERA_TERMINAL, u16(0), bits(PROCESSING_UNIT, 3), 0, 0),
      uvc(6, unit, [...guid], 2, 1, PROCESSING_UNIT, bits(unit, 1), 0),
      uvc(3, OUTPUT_TERMINAL, u16(0x0101), 0, unit, 0),
    ),
  ];
}

function sizeDescriptor(subtype, size, index) {
  const bitRates = [size.rates.at(-1), size.rates[0]].map((fps) => frameBytes(size) * 8 * fps);
  const intervals = size.rates.map(intervalOf);
  return uvc(
    subtype,
    [index + 1, 0, ...u16(size.width), ...u16(size.height)],
    [...bitRates, frameBytes(size), intervals[0]].flatMap(u32),
    intervals.length,
    intervals.flatMap(u32),
  );
}

function formatDescriptors({ fourcc, sizes }, index) {
  const [subtype, encoding] = fourcc === 'MJPG' ? [6, [0]] : [4, [...YUY2_GUID, 16]];
  return [
    ...uvc(subtype, index + 1, sizes.length, encoding, 1, 0, 0, 0, 0),
    ...sizes.flatMap((size, position) => sizeDescriptor(subtype + 1, size, position)),
    // Colour matching: BT.709 primaries and transfer, BT.601 matrix.
    ...uvc(0x0d, 1, 1, 4),
  ];
}

function streamingInterface() {
  const setting = (number, endpoints) =>
    descriptor(INTERFACE, STREAMING_INTERFACE, number, endpoints, VIDEO_CLASS, 2, 0, 0);
  const noControls = [1, ...FORMATS.map(() => 0)];
  const header = (total) =>
    uvc(1, FORMATS.length, total, VIDEO_ENDPOINT, 0, OUTPUT_TERMINAL, 0, 0, 0, noControls);
  const packetSize = 1024 | ((PACKET_BYTES / 1024 - 1) << 11);
  return [
    ...setting(0, 0),
    ...withTotal(header, ...FORMATS.map(formatDescriptors)),
    ...setting(1, 1),
    ...descriptor(ENDPOINT, VIDEO_ENDPOINT, 0x05, u16(packetSize), 1),
  ];
}

function configuration() {
  return withTotal(
    (total) => descriptor(CONFIGURATION, total, 2, 1, 0, 0x80, 250),
    descriptor(ASSOCIATION, CONTROL_INTERFACE, 2, VIDEO_CLASS, 3, 0, 0),
    controlInterface(),
    streamingInterface(),
  );
}

function device({ vendorId, productId, serial }) {
  const ids = [vendorId, productId, 0x0100].flatMap(u16);
  const strings = [MAKER_STRING, NAME_STRING, serial === undefined ? 0 : SERIAL_STRING];
  return descriptor(DEVICE, u16(0x0200), 0xef, 2, 1, 64, ids, strings, 1);
}

function string({ name, serial }, index) {
  const usEnglish = '\u0409';
  const text = [usEnglish, 'videobuf', name, serial][index];
  return text && descriptor(STRING, [...Buffer.from(text, 'utf16le')]);
}

/** The answer to GET_DESCRIPTOR, if the camera has that one. */
function findDescriptor(identity, type, index) {
  const make = { [DEVICE]: device, [CONFIGURATION]: configuration, [STRING]: string }[type];
  const bytes = make?.(identity, index);
  return bytes && Buffer.from(bytes);
}

module.exports = { CLOCK_HZ, PACKET_BYTES, STREAMING_INTERFACE, findDescriptor };
