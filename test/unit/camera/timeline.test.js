const fc = require('fast-check');
const { Timeline } = require('../../../dist/camera/timeline');
const { increases } = require('../../support/cameras');

const START = 1e9;
const PERIOD = 40_000;

/** Frames as `[sequence, timestamp, arrival]`, from a camera of 25 fps. Gives what is made of them. */
function follow(frames) {
  let time = START;
  const timeline = new Timeline(() => time);
  timeline.start(25, false);
  return frames.map(([sequence, timestamp, arrival]) => {
    time = arrival;
    timeline.advance({ sequence, timestamp, field: 'none' });
    return { sequence: timeline.sequence, timestamp: timeline.timestamp };
  });
}

const at = (frame) => START + frame * PERIOD;
const sequences = (frames) => follow(frames).map(({ sequence }) => sequence);

test('sequences and timestamps increase whatever the driver says', () => {
  const anything = fc.tuple(
    fc.oneof(
      fc.nat(5),
      fc.nat(0x7fffffff).map((n) => n * 2),
    ),
    fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 2e9 })),
  );
  const property = fc.property(fc.array(anything, { maxLength: 30 }), (frames) => {
    const results = follow(frames.map((frame, index) => [...frame, at(index)]));
    expect(increases(results.map(({ sequence }) => sequence))).toBe(true);
    expect(increases(results.map(({ timestamp }) => timestamp))).toBe(true);
  });
  fc.assert(property, { seed: 2 });
});

test('another clock keeps its spacing, not that of arrival', () => {
  const results = follow([0, 1, 2].map((frame) => [frame, 5e14 + frame * PERIOD, at(2) + frame]));
  expect(results.map(({ timestamp }) => timestamp - at(2))).toEqual([0, PERIOD, 2 * PERIOD]);
});

test('with a frozen sequence, a gap in time is drops and a steady low rate is not', () => {
  expect(sequences([0, 1, 2, 5, 6].map((frame) => [0, at(frame), at(frame)]))).toEqual([
    0, 1, 2, 5, 6,
  ]);
  expect(sequences([0, 2, 4, 6].map((frame) => [0, at(frame), at(frame)]))).toEqual([0, 1, 2, 3]);
});

test('a counter that jumps further than time allows is not believed', () => {
  expect(
    sequences([0, 1, 1e9, 1e9 + 1].map((sequence, frame) => [sequence, at(frame), at(frame)])),
  ).toEqual([0, 1, 2, 3]);
});

test('one timestamp far ahead does not flatten those after it', () => {
  const results = follow(
    [0, 1, 2, 3, 4].map((frame) => [frame, at(frame) + (frame === 2 ? 900_000 : 0), at(frame)]),
  );
  expect(results.map(({ timestamp }) => timestamp)).toEqual([0, 1, 2, 3, 4].map(at));
});
