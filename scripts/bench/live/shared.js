const { setTimeout: sleep } = require('node:timers/promises');
const { spentBy } = require('../spent');

const SIZE = { width: 640, height: 360 };
const [BITS, STRIPE_ROWS, PAN_FRAMES] = [16, 32, 60];

/** Milliseconds, on the clock that a page has too. */
const date = () => performance.timeOrigin + performance.now();
const median = (/** @type {number[]} */ values) =>
  values.toSorted((a, b) => a - b)[values.length >> 1];

/**
 * A camera that pans to and fro over a photograph, with each frame's number in a stripe at the top.
 * `captured` has the date of each.
 * @param {string} photograph
 */
async function openPanningCamera(photograph) {
  const { Frame, openCamera } = require('../../../dist');
  const { VirtualCamera } = require('../../../dist/testing');
  const [width, height] = [SIZE.width + 2 * PAN_FRAMES, SIZE.height];
  const data = await require('sharp')(photograph)
    .resize(width, height)
    .removeAlpha()
    .raw()
    .toBuffer();
  const whole = Frame.from({ fourcc: 'rgb24', width, height, data });
  const views = await Promise.all(
    Array.from({ length: PAN_FRAMES }, (_, step) =>
      whole.convert('i420', { crop: { left: 2 * step, top: 0, ...SIZE } }),
    ),
  );
  /** @type {number[]} */
  const captured = [];
  const row = new Uint8Array(SIZE.width);
  const source = (/** @type {{ data: Buffer }} */ canvas) => {
    const number = captured.push(date()) - 1;
    views[Math.abs((number % (2 * PAN_FRAMES - 2)) - PAN_FRAMES + 1)].data.copy(canvas.data);
    for (let bit = 0; bit < BITS; bit++)
      row.fill((number >> bit) & 1 ? 235 : 16, (bit * SIZE.width) / BITS);
    canvas.data.fill(row, 0, SIZE.width * STRIPE_ROWS);
  };
  const device = new VirtualCamera({ format: 'i420', ...SIZE, fps: 30, source });
  return { camera: await openCamera({ device }), captured };
}

/** Prints a measurement's result, and ends the process. @param {() => Promise<Record<string, number>>} measure */
async function report(measure) {
  const result = await measure();
  if (!Object.values(result).every(Number.isFinite))
    throw new Error(`a figure is missing: ${JSON.stringify(result)}`);
  process.stdout.write(JSON.stringify(result), () => process.exit());
}

module.exports = { date, median, openPanningCamera, report, SIZE, sleep, spentBy };
