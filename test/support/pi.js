// What a Raspberry Pi 4 or 5 with a Camera Module 3 answers at the helper's seam, under libcamera 0.4 and
// 0.8. It follows what the rpi pipeline handlers and their IPA do, and was not recorded from a Pi.

/** Each with its shortest frame in microseconds, and the part of the sensor that it reads. */
const SENSOR_MODES = [
  { size: [1536, 864], shortest: 8324, area: [768, 432, 3072, 1728] },
  { size: [2304, 1296], shortest: 17849, area: [0, 0, 4608, 2592] },
  { size: [4608, 2592], shortest: 69669, area: [0, 0, 4608, 2592] },
];
const LONGEST_FRAME = 112_075_593;
const BYTES_PER_PIXEL = { YUV420: 1, NV12: 1, YUYV: 2, BGR888: 3, XRGB8888: 4, RGB161616: 6 };
/** A Pi 5 lists these too, and cannot make them. */
const ONLY_LISTED = ['YVU420', 'YUV422', 'R8', 'SBGGR10', 'BGGR_PISP_COMP1'];
/** What its algorithms settle on. */
const AUTOMATIC = { exposure: 29_000, gain: 3.5, gains: [2.1, 1.6], temperature: 4300, lens: 2.5 };
const MATRIX = [1.7, -0.5, -0.2, -0.3, 1.7, -0.4, 0, -0.6, 1.6];

const PI = { id: '/base/soc/i2c0mux/i2c@1/imx708@1a', model: 'imx708' };
const WEBCAM = { id: '/base/scb/pcie@7d500000/pci@0,0/usb@0,0-1.2:1.0-046d:0825', model: 'C270' };

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

class Pi {
  /** 0.5 replaced `AeEnable` by a mode for each of exposure and gain. */
  constructor(version, board = 4) {
    this.board = board;
    this.hasModes = version !== '0.4';
    this.mode = SENSOR_MODES[1];
    this.durations = [33_333, 250e6];
    /** `undefined` is automatic. */
    this.fixed = { exposure: undefined, gain: undefined, gains: undefined, temperature: undefined };
    this.afMode = 0;
    this.lens = 1;
    this.scans = 0;
    this.echoes = [];
    this.brightness = 0;
    this.denoises = true;
  }

  offer() {
    const range = { min: [64, 64], max: [4608, 2592], step: [2, 2], sizes: [[640, 480]] };
    const sizes = SENSOR_MODES.map(({ size }) => size);
    return {
      formats: [...Object.keys(BYTES_PER_PIXEL), ...(this.board === 5 ? ONLY_LISTED : [])].map(
        (name) => ({ name, ...range }),
      ),
      rawFormats: [{ name: 'SBGGR10_CSI2P', min: sizes[0], max: sizes[2], step: [0, 0], sizes }],
      format: 'YUV420',
      size: [1920, 1080],
    };
  }

  configure(format, width, height, wantedStride) {
    const size = [width & ~1, height & ~1];
    this.mode = SENSOR_MODES.find((mode) => mode.size[0] >= width) ?? SENSOR_MODES[2];
    // The crop goes back to the middle of the sensor, in the picture's shape.
    const [left, top, wide, high] = this.mode.area;
    const scale = Math.min(wide / size[0], high / size[1]);
    const [across, down] = size.map((side) => Math.round(side * scale));
    this.usualCrop = [left + ((wide - across) >> 1), top + ((high - down) >> 1), across, down];
    this.crop = this.usualCrop;
    const stride = Math.ceil(Math.max(size[0] * BYTES_PER_PIXEL[format], wantedStride) / 64) * 64;
    const luma = stride * size[1];
    this.offsets = { YUV420: [0, luma, luma * 1.25], NV12: [0, luma] }[format] ?? [0];
    const isRgb = format.includes('GB') || format.includes('BGR');
    const encoding = isRgb ? 'other' : 'Rec709';
    const colorSpace = { primaries: 'Rec709', transfer: 'Rec709', encoding, fullRange: isRgb };
    const frameSize = this.offsets.length > 1 ? luma * 1.5 : luma;
    this.stream = { format, size, stride, frameSize, colorSpace };
    return { stream: this.stream, controls: this.controls() };
  }

  /** In no order, as libcamera has them. */
  controls() {
    const { hasModes, mode } = this;
    const later = (...numbers) => (hasModes ? numbers : []);
    const control = (id, name, type, min, max, usual = [], size = 0) => {
      const numbers = { min: [min].flat(), max: [max].flat(), default: [usual].flat() };
      return { id, name, type, size, ...numbers, choices: [], enumerators: [] };
    };
    const menu = (id, name, oldPrefix, labels, count = labels.length) => ({
      ...control(id, name, 'i32', 0, count - 1, 0),
      choices: labels.slice(0, count).map((_, value) => [value]),
      enumerators: labels.map((label, value) => [value, (hasModes ? name : oldPrefix) + label]),
    });
    const anywhere = [65535, 65535, 65535, 65535];
    return [
      control(30, 'ScalerCrop', 'rectangle', [0, 0, 64, 64], mode.area, this.usualCrop),
      control(1, 'AeEnable', 'bool', 0, 1, later(1)),
      control(7, 'ExposureTime', 'i32', 26, LONGEST_FRAME - 1000, later(20_000)),
      control(9, 'AnalogueGain', 'float', 1.122807, 16, later(1)),
      ...later(
        menu(8, 'ExposureTimeMode', '', ['Auto', 'Manual']),
        menu(10, 'AnalogueGainMode', '', ['Auto', 'Manual']),
        control(29, 'ColourCorrectionMatrix', 'float', 0, 8, [], 9),
      ),
      menu(3, 'AeMeteringMode', 'Metering', ['CentreWeighted', 'Spot', 'Matrix', 'Custom']),
      menu(11, 'AeFlickerMode', 'Flicker', ['Off', 'Manual', 'Auto'], 2),
      menu(10_002, 'NoiseReductionMode', 'NoiseReductionMode', [
        'Off',
        'Fast',
        'HighQuality',
        'Minimal',
        'ZSL',
      ]),
      control(12, 'AeFlickerPeriod', 'i32', 100, 1e6),
      control(6, 'ExposureValue', 'float', -8, 8, 0),
      control(14, 'Brightness', 'float', -1, 1, 0),
      control(15, 'Contrast', 'float', 0, 32, 1),
      control(17, 'AwbEnable', 'bool', 0, 1),
      control(20, 'ColourGains', 'float', 0, 32, [], 2),
      control(21, 'ColourTemperature', 'i32', 100, 100_000),
      control(
        33,
        'FrameDurationLimits',
        'i64',
        mode.shortest,
        LONGEST_FRAME,
        later(33_333, 33_333),
        2,
      ),
      menu(36, 'AfMode', 'AfMode', ['Manual', 'Auto', 'Continuous']),
      control(40, 'AfWindows', 'rectangle', [0, 0, 0, 0], anywhere, [0, 0, 0, 0], -1),
      menu(41, 'AfTrigger', 'AfTrigger', ['Start', 'Cancel']),
      control(43, 'LensPosition', 'float', 0, 32, 1),
    ];
  }

  /** The values in the words of a call, by name. A wrong shape would abort the IPA. */
  read(words) {
    const values = {};
    for (const rest = words.map(Number); rest.length > 0;) {
      const [id, count] = rest.splice(0, 2);
      const { name, type, size } = this.controls().find((each) => each.id === id);
      const numbers = rest.splice(0, count);
      const unit = type === 'rectangle' ? 4 : 1;
      const fits = size < 0 ? count % unit === 0 : count === Math.max(size, 1) * unit;
      const isNumber = type === 'float' ? Number.isFinite : Number.isSafeInteger;
      if (!fits || !numbers.every(isNumber)) throw new Error(`${name} cannot be ${numbers}`);
      values[name] = size === 0 && unit === 1 ? numbers[0] : numbers;
    }
    return values;
  }

  /** A list of controls has no order of its own, so `isReversed` chooses one where that matters. */
  apply(values, isReversed = false) {
    const { fixed } = this;
    const hold = (key, isManual) => (fixed[key] = isManual ? this.inForce()[key] : undefined);
    this.afMode = values.AfMode ?? this.afMode;
    if (this.hasModes) {
      const both = values.AeEnable === undefined ? undefined : 1 - values.AeEnable;
      const { ExposureTimeMode = both, AnalogueGainMode = both } = values;
      if (ExposureTimeMode !== undefined) hold('exposure', ExposureTimeMode);
      if (AnalogueGainMode !== undefined) hold('gain', AnalogueGainMode);
    }
    if (values.AwbEnable !== undefined) {
      hold('gains', !values.AwbEnable);
      if (values.AwbEnable) fixed.temperature = this.matrix = undefined;
    }
    // Before 0.5 a value is enough, and zero is automatic. Later it is ignored unless its mode is manual.
    const expose = (key) => (value) => {
      if (!this.hasModes || fixed[key] !== undefined) fixed[key] = value || undefined;
    };
    const effects = {
      AeEnable: (on) => this.hasModes || ['exposure', 'gain'].forEach((key) => hold(key, !on)),
      ExposureTime: expose('exposure'),
      AnalogueGain: expose('gain'),
      ColourGains: (gains) => Object.assign(fixed, { gains, temperature: undefined }),
      ColourTemperature: (temperature) =>
        Object.assign(fixed, { temperature, gains: [temperature / 2000, 1] }),
      ColourCorrectionMatrix: (matrix) => (this.matrix = fixed.gains && matrix),
      LensPosition: (position) => this.afMode === 0 && (this.lens = position),
      AfTrigger: (trigger) => this.afMode === 1 && trigger === 0 && this.scans++,
      ScalerCrop: (crop) => (this.crop = crop),
      FrameDurationLimits: (limits) => (this.durations = limits),
      NoiseReductionMode: (mode) => (this.denoises = mode !== 0),
      Brightness: (value) => (this.brightness = value),
    };
    const entries = Object.entries(values);
    for (const [name, value] of isReversed ? entries.reverse() : entries) {
      effects[name]?.(value);
      if (/^(Brightness|Contrast|ExposureValue)$/.test(name))
        this.echoes.push([name, 'float', false, [value]]);
    }
    if (this.afMode === 2 || (this.afMode === 1 && this.scans > 0)) this.lens = AUTOMATIC.lens;
  }

  inForce() {
    const { exposure = AUTOMATIC.exposure, gain = AUTOMATIC.gain } = this.fixed;
    const { gains = AUTOMATIC.gains, temperature = AUTOMATIC.temperature } = this.fixed;
    const [least, most] = this.durations.map((each) => Math.max(each, this.mode.shortest));
    const duration = clamp(exposure, least, most);
    return { exposure: Math.min(exposure, duration), gain, gains, temperature, duration };
  }

  /** Some controls are reported only with the frame whose request had them. */
  metadata(timestamp) {
    const { exposure, gain, gains, temperature, duration } = this.inForce();
    const one = (name, type, value) => [name, type, false, [value].flat()];
    return [
      one('SensorTimestamp', 'i64', timestamp * 1000),
      one('ExposureTime', 'i32', exposure),
      one('AnalogueGain', 'float', gain),
      one('FrameDuration', 'i64', duration),
      ['ColourGains', 'float', true, gains],
      one('ColourTemperature', 'i32', temperature),
      ['ColourCorrectionMatrix', 'float', true, this.matrix ?? MATRIX],
      one('ScalerCrop', 'rectangle', this.crop),
      one('LensPosition', 'float', this.lens),
      one('AfState', 'i32', this.scans > 0 ? 2 : 0),
      one('FocusFoM', 'i32', 812),
      this.hasModes ? one('AeState', 'i32', 2) : one('AeLocked', 'bool', 1),
      one('Lux', 'float', null),
      ...this.echoes.splice(0),
    ];
  }
}

module.exports = { AUTOMATIC, PI, Pi, WEBCAM };
