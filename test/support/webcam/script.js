// What a test may tell the camera to do wrong.
const v = require('../../../dist/util/validate');
const { CONTROL_NAMES } = require('./control-table');

/** Faults of single frames, each with the kind of frame that it is for, if it is not for all. */
const FRAME_FAULTS = {
  noHuffmanTables: 'MJPG',
  cutOff: 'MJPG',
  padding: 'MJPG',
  secondEndMarker: 'MJPG',
  thumbnail: 'MJPG',
  short: 'other',
  errorBit: undefined,
  empty: undefined,
  skip: undefined,
};

const count = v.integer(0, 2 ** 31);

/** `'always'`, or any of `{ every: n, first: n, at: [index, ...] }`. */
function schedule(value, name) {
  if (value === 'always') return { every: 1 };
  if (!v.isObject(value)) throw v.typeError(name, "'always' or { every, first, at }", value);
  const shape = { every: v.integer(1, 2 ** 31), first: count, at: v.arrayOf(count, 0, 10_000) };
  return v.checkOptions(value, shape, name);
}

const SCRIPT = {
  ...Object.fromEntries(Object.keys(FRAME_FAULTS).map((fault) => [fault, schedule])),
  stall: v.boolean,
  frames: count,
  fps: v.numberWhere('a rate above 0', (value) => value > 0),
  probeDelay: v.integer(0, 60_000),
  stallingControl: v.oneOf(CONTROL_NAMES),
  noBandwidth: v.arrayOf((value, name) => v.text(value, name).padEnd(4), 0, 30),
};

const checkScript = (script) => v.checkOptions(script, SCRIPT, 'script');

/** The faults that a script gives one frame. Every third frame means indexes 2, 5, 8 and so on. */
function faultsOf(script, index, { fourcc, payloads }) {
  const kind = fourcc === 'MJPG' && !payloads ? 'MJPG' : 'other';
  return Object.keys(FRAME_FAULTS).filter((fault) => {
    const { every = Infinity, first = 0, at = [] } = script[fault] ?? {};
    const due = (index + 1) % every === 0 || index < first || at.includes(index);
    return due && (FRAME_FAULTS[fault] ?? kind) === kind;
  });
}

module.exports = { checkScript, faultsOf };
