// Generated scenes whose truth is known, at 25 fps.
const { Frame } = require('../../dist');
const { seededRandom } = require('./random');

const { abs, max, min, round, sin } = Math;
const SCENE = { width: 320, height: 240 };
const PERIOD = 40_000;

/** Furniture of many shades, from deep shadow to a window that is nearly white. */
const room = (x, y) =>
  x > 250 && y < 70 ? 245 : 115 + 60 * sin(x / 23) + 45 * sin(y / 17 + x / 61);

/**
 * `at(seconds)` gives what is so at each time: `things`, which are boxes with a `level`, and `tone`,
 * which turns a level at a place into what the camera sees.
 */
function* scene({ seconds = 4, noise = 2, background = room, at = () => ({}), size = SCENE }) {
  const { width, height } = size;
  const random = seededRandom(7);
  const still = Float32Array.from({ length: width * height }, (_, index) =>
    background(index % width, (index / width) | 0),
  );
  for (let sequence = 0; sequence < seconds * 25; sequence++) {
    const { things = [], tone = (level) => level } = at(sequence / 25);
    const levels = still.slice();
    for (const { left, top, width: wide, height: high, level } of things)
      for (let y = top; y < top + high; y++)
        levels.fill(
          level,
          y * width + max(round(left), 0),
          y * width + min(round(left) + wide, width),
        );
    const data = new Uint8ClampedArray(width * height);
    for (let index = 0; index < data.length; index++)
      data[index] = tone(levels[index], index % width) + (random() + random() - 1) * noise * 2.45;
    yield Frame.from({ fourcc: 'grey', ...size, data, sequence, timestamp: sequence * PERIOD });
  }
}

/** A box that goes to and fro at `speed` pixels a second between two times, and stays where it stops. */
const walker =
  ({ from = 1, to = 2, speed = 100, ...box } = {}) =>
  (seconds) => {
    const walked = (min(max(seconds, from), to) - from) * speed;
    const left = 20 + 200 - abs((walked % 400) - 200);
    return { things: [{ left, top: 130, width: 40, height: 60, level: 0, ...box }] };
  };

module.exports = { scene, SCENE, walker };
