// Numbering libcamera's frames, their metadata, and what its V4L2 layer says wrongly.
const { Frame } = require('videobuf');
const { resolveColorSpace } = require('../../../dist/format/color-space');
const { LayerFormat } = require('../../../dist/kernel/queue/libcamera-format');
const { FrameNumbers } = require('../../../dist/kernel/queue/libcamera-frames');
const { Settling } = require('../../../dist/libcamera/settling');

function numbersOf(frames) {
  const numbers = new FrameNumbers();
  return frames.map(([sequence, timestamp, more]) => {
    const frame = { failed: false, sequence, timestamp, ...more };
    return numbers.isStartUp(frame.failed) ? 'start-up' : numbers.next(frame);
  });
}

const failed = [0, 0, { failed: true }];

test("a Pi's failed first frames are passed over, and a later one counts once", () => {
  const frames = [failed, failed, [2, 30], [3, 40], failed, [5, 60]];
  expect(numbersOf(frames)).toEqual(['start-up', 'start-up', 2, 3, 4, 5]);
});

test('a camera that fails every frame is not taken to be starting for ever', () => {
  expect(numbersOf(Array(34).fill(failed)).slice(31)).toEqual(['start-up', 0, 1]);
});

test('frames that the ISP never saw are counted by time, but a longer exposure loses none', () => {
  const lasting = (duration) => ({ duration });
  const frames = [
    [0, 0, lasting(10)],
    [1, 40, lasting(10)],
    [2, 50, lasting(90)],
    [3, 140, lasting(10)],
  ];
  expect(numbersOf(frames)).toEqual([0, 4, 5, 6]);
});

test('with no reported duration, a gap is a loss only if the camera had no buffer', () => {
  const frames = [
    [0, 0],
    [1, 10],
    [2, 20],
    [3, 70],
    [4, 120, { queuedAt: 115 }],
  ];
  expect(numbersOf(frames)).toEqual([0, 1, 2, 3, 8]);
});

test.each([
  ['unicam', true],
  ['bcm2835-isp', true],
  ['rp1-cfe', true],
  ['uvcvideo', false],
])("the layer's sRGB from %s is in full range: %s", (driver, fullRange) => {
  const { colorimetry } = new LayerFormat(driver).correct({ colorimetry: { colorspace: 8 } });
  expect(resolveColorSpace('YU12', colorimetry)).toMatchObject({ fullRange, matrix: 'smpte170m' });
});

describe('a later start', () => {
  /** How many frames, of ten a second, are passed over in a stream that begins after this pause. */
  function passedOver(pause, metadataOf) {
    const settling = new Settling();
    settling.isUnsettled({}, 0);
    settling.restart();
    let count = 0;
    while (settling.isUnsettled(metadataOf(count), pause + count * 1e5)) count++;
    return count;
  }
  const searches = (frame) => frame >= 2 && frame < 9;

  test.each([
    ['waits for ae_state', 60e6, (frame) => ({ ae_state: searches(frame) ? 1 : 2 }), 9],
    ['waits for ae_locked', 60e6, (frame) => ({ ae_locked: !searches(frame) }), 9],
    ['waits two seconds at most', 60e6, () => ({ ae_state: 1 }), 20],
    ['does not wait after a change of mode', 1e6, () => ({ ae_state: 1 }), 0],
    ['does not wait with a manual exposure', 60e6, () => ({ ae_state: 0 }), 0],
    ['does not wait for a camera that says nothing', 60e6, () => ({}), 0],
  ])('%s', (_, pause, metadataOf, expected) =>
    expect(passedOver(pause, metadataOf)).toBe(expected),
  );
});

describe('metadata', () => {
  const picture = { fourcc: 'GREY', width: 2, height: 2, data: Buffer.alloc(4) };
  const metadata = {
    lux: 0.5,
    ae_locked: true,
    colour_gains: [1, 2],
    scaler_crop: { left: 0, top: 0, width: 2, height: 2 },
  };

  test('is empty for most frames, and is not printed', () => {
    const frame = Frame.from(picture);
    expect([frame.metadata, 'metadata' in frame.toJSON()]).toEqual([{}, false]);
  });

  test('stays with a frame that is cloned, converted, drawn on or sent', async () => {
    const frame = Frame.from({ ...picture, metadata });
    const made = [
      frame.clone(),
      await frame.convert('rgb24'),
      await frame.draw([]),
      Frame.from(structuredClone(frame)),
    ];
    expect(made.map((each) => each.metadata)).toEqual(Array(4).fill(metadata));
  });

  test.each([['text'], [{ lux: 'dim' }], [{ crop: { width: 1 } }], [{ gains: [[1]] }]])(
    '%j is refused',
    (wrong) => {
      expect(() => Frame.from({ ...picture, metadata: wrong })).toThrow('metadata');
    },
  );
});
