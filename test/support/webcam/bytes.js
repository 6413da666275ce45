// USB's integers are little-endian.
const integer = (size) => (value) =>
  Array.from({ length: size }, (_, at) => (value >> (8 * at)) & 255);

function descriptor(type, ...fields) {
  const body = fields.flat();
  return [body.length + 2, type, ...body];
}

module.exports = { descriptor, integer, u16: integer(2), u32: integer(4) };
