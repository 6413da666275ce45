// What a test may say that the camera is.
const v = require('../../../dist/util/validate');
const { completeControls, CONTROL_NAMES, USUAL_CONTROLS } = require('./control-table');
const { ENCODINGS, FORMATS } = require('./modes');

/** An object of this shape, in which some keys are required. */
const record =
  (shape, ...required) =>
  (value, name) => {
    const checked = v.checkOptions(value, shape, name);
    for (const key of required) checked[key] ??= shape[key](undefined, `${name}.${key}`);
    return checked;
  };

/** A USB string holds 126 UTF-16 units. */
const usbString = v.matching(
  'a string of 1 to 126 characters',
  (value) => typeof value === 'string' && value.length >= 1 && value.length <= 126,
);
const u16 = v.integer(0, 0xffff);
const int32 = v.integer(-(2 ** 31), 2 ** 31 - 1);
const SIDES = { width: u16, height: u16 };
const rate = v.numberWhere('a rate above 0', (value) => value > 0);

const size = record(
  {
    ...SIDES,
    rates: v.arrayOf(rate, 1, 50),
    picture: record(SIDES, 'width', 'height'),
    // They travel to the camera's process as JSON.
    payloads: v.arrayOf(
      (value, name) => Buffer.from(v.bytes(value, name)).toString('base64'),
      1,
      10_000,
    ),
    loopFrom: v.integer(0, 9_999),
  },
  'width',
  'height',
  'rates',
);

const formatFields = record(
  {
    fourcc: (value, name) => v.text(value, name).padEnd(4),
    sizes: v.arrayOf(size, 1, 100),
    guid: v.matching('32 hexadecimal digits', (value) => /^[\da-f]{32}$/i.test(value)),
    bitsPerPixel: v.integer(0, 255),
    keyframeInterval: v.integer(1, 65_536),
    headers: v.oneOf(['once', 'always']),
  },
  'fourcc',
  'sizes',
);

function format(value, name) {
  const given = formatFields(value, name);
  const whole = { ...ENCODINGS[given.fourcc], ...given };
  if (whole.bitsPerPixel === undefined || (!whole.guid && whole.fourcc !== 'MJPG')) {
    const expected = `one of ${Object.keys(ENCODINGS)}, or come with guid and bitsPerPixel`;
    throw v.rangeError(`${name}.fourcc`, expected, given.fourcc);
  }
  const drawn = whole.bitsPerPixel > 0 || ['MJPG', 'H264'].includes(whole.fourcc);
  if (!drawn && whole.sizes.some(({ payloads }) => !payloads))
    throw v.typeError(`${name}.sizes`, `sizes with payloads for ${whole.fourcc}`, whole.sizes);
  return whole;
}

const each = (check, keys) => Object.fromEntries(keys.map((key) => [key, check]));
const control = record({
  ...each(int32, ['min', 'max', 'step', 'initial', 'value', 'reads', 'parksAt', 'takesUpTo']),
  ...each(v.boolean, ['readOnly', 'writeOnly', 'changesItself', 'slow', 'needsStream']),
});

const formats = v.arrayOf(format, 1, 30);
const FUNCTION = {
  formats,
  streams: v.arrayOf(formats, 1, 4),
  controls: record(each(control, CONTROL_NAMES)),
};
const CAMERA = {
  name: usbString,
  serial: usbString,
  vendorId: u16,
  productId: u16,
  microphone: v.boolean,
  ...FUNCTION,
  functions: v.arrayOf(record({ name: usbString, ...FUNCTION }), 1, 3),
};

/** The driver has no quirk for these ids. */
const DEFAULT_IDENTITY = { name: 'Lab Webcam', vendorId: 0x1209, productId: 0x0001 };

/** The camera in full, with its interfaces and endpoints numbered. */
function checkModel(options) {
  const { formats: own, streams, controls, functions, ...rest } = v.checkOptions(options, CAMERA);
  if ([functions, own ?? streams ?? controls].every(Boolean) || (own && streams))
    throw new TypeError('give one of formats, streams and functions, and controls beside formats');
  let [interfaces, endpoints] = [0, 0];
  const complete = (given) => ({
    name: given.name,
    controls: completeControls(given.controls ?? USUAL_CONTROLS),
    interface: interfaces++,
    streams: (given.streams ?? [given.formats ?? formats(FORMATS, 'formats')]).map((offered) => ({
      formats: offered,
      interface: interfaces++,
      endpoint: ++endpoints,
    })),
  });
  const all = functions ?? [{ formats: own, streams, controls }];
  const completed = all.map(complete);
  const microphone = rest.microphone && { interface: interfaces, endpoint: endpoints + 1 };
  return { ...DEFAULT_IDENTITY, ...rest, functions: completed, microphone };
}

module.exports = { checkModel };
