// A tiny ONNX model with a detector's input and output. It scores each square of a grid for redness.
const varint = (value) => (value < 128 ? [value] : [128 + (value % 128), ...varint(value >> 7)]);

/** A protocol buffer from pairs of a field's number and its value: an integer, text or bytes. */
function message(...fields) {
  const parts = fields.flatMap(([field, value]) => {
    if (typeof value === 'number') return [[...varint(field << 3), ...varint(value)]];
    const bytes = Buffer.from(value);
    return [[...varint((field << 3) | 2), ...varint(bytes.length)], bytes];
  });
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

const each = (field, values) => values.map((value) => [field, value]);
const [FLOAT, INT, INTS] = [1, 2, 7];

const constant = (name, dims, values) =>
  message(...each(1, dims), [2, FLOAT], [8, name], [9, Float32Array.from(values).buffer]);

function port(name, dims) {
  const shape = message(
    ...each(
      1,
      dims.map((size) => message([1, size])),
    ),
  );
  return message([1, name], [2, message([1, message([1, FLOAT], [2, shape])])]);
}

function node(operator, inputs, output, attributes = {}) {
  const encoded = Object.entries(attributes).map(([name, value]) =>
    Array.isArray(value)
      ? message([1, name], ...each(8, value), [20, INTS])
      : message([1, name], [3, value], [20, INT]),
  );
  return message(...each(1, inputs), [2, output], [4, operator], ...each(5, encoded));
}

/** The bytes of the model, for squares of 32 pixels in a picture of 640. */
function redDetector() {
  const cells = Array.from({ length: 400 }, (_, cell) => cell);
  const centres = [cells.map((cell) => cell % 20), cells.map((cell) => Math.floor(cell / 20))];
  const boxes = [...centres.flat().map((place) => 32 * place + 16), ...Array(800).fill(32)];
  const nodes = [
    node('AveragePool', ['images'], 'means', { kernel_shape: [32, 32], strides: [32, 32] }),
    node('Conv', ['means', 'redness'], 'grid'),
    node('Flatten', ['grid'], 'row'),
    node('Unsqueeze', ['row'], 'scores', { axes: [0] }),
    node('Concat', ['boxes', 'scores'], 'output', { axis: 1 }),
  ];
  const graph = message(
    ...each(1, nodes),
    [2, 'red'],
    ...each(5, [
      constant('redness', [1, 3, 1, 1], [1, -1, -1]),
      constant('boxes', [1, 4, 400], boxes),
    ]),
    [11, port('images', [1, 3, 640, 640])],
    [12, port('output', [1, 5, 400])],
  );
  return message([1, 7], [7, graph], [8, message([2, 12])]);
}

module.exports = { redDetector };
