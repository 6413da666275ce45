// The elapsed time of decoding on two cores, beside one. It needs both to be idle.
const { openCamera } = require('../../dist');
const { VirtualCamera } = require('../../dist/testing');
const { HD, jpegPhotograph, UHD } = require('./photograph');
const { alternate, elapsedTime, onCores } = require('./rounds');

/**
 * @typedef {import('./table').Row} Row
 * @typedef {import('../../dist').Frame} Frame
 */

const [WARM_UP_FRAMES, LOOP_FRAMES] = [20, 60];

/**
 * Milliseconds from one frame of a loop to the next, when the camera is faster than the loop.
 * @param {AsyncIterable<Frame>} frames
 * @param {(frame: Frame) => unknown} use
 */
async function period(frames, use) {
  let [count, start] = [-WARM_UP_FRAMES, 0];
  for await (const frame of frames) {
    await use(frame);
    if (++count === 0) start = performance.now();
    if (count === LOOP_FRAMES) break;
  }
  return (performance.now() - start) / LOOP_FRAMES;
}

/** @returns {Promise<Row>} */
async function severalPictures() {
  const source = [(await jpegPhotograph(UHD)).data];
  const camera = await openCamera({
    device: new VirtualCamera({ format: 'MJPEG', ...UHD, fps: 240, source }),
  });
  const times = await alternate(
    () => period(camera.frames({ convert: 'rgb24' }), () => {}),
    () => period(camera.frames({ zeroCopy: true }), (frame) => frame.convert('rgb24')),
    5,
  ).finally(() => camera.close());
  return { measure: '2160p MJPEG, frames({ convert })', beside: 'one at a time', ...times };
}

/** @param {import('./photograph').Size} size @param {string} format @returns {Promise<Row>} */
async function onePicture(size, format) {
  const frame = await jpegPhotograph(size, { markers: true });
  const turn = elapsedTime(() => frame.convert(format));
  const times = await alternate(
    () => onCores(2, turn),
    () => onCores(1, turn),
  );
  const measure = `${size.height}p MJPEG to ${format}, with restart markers, two cores`;
  return { measure, beside: 'one core', ...times };
}

/** @returns {Promise<Row[]>} */
const measure = async () => [
  await onePicture(HD, 'RGB24'),
  await onePicture(HD, 'I420'),
  await onePicture(UHD, 'RGB24'),
  await onCores(2, severalPictures),
];

module.exports = { measure };
