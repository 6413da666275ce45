// Recordings of frames that are two JPEG fields, as FFmpeg plays them.
const { readFileSync } = require('node:fs');
const { record } = require('videobuf');
const { scratchFolder } = require('../../support/cameras');
const { toYuv, withPolarity } = require('../../support/jpeg');
const {
  cut,
  DARK,
  even,
  expectRows,
  frameOf,
  HEIGHT,
  join,
  LIGHT,
  odd,
  plain,
  WIDTH,
} = require('../../support/jpeg-fields');
const { probe, run } = require('../../support/media');
const { worstError } = require('../../support/pictures');

const scratch = scratchFolder();

describe('a recording', () => {
  /** Records these frames, and gives each picture's plane as FFmpeg decodes it. */
  async function recorded(name, payloads, options, plane = 'y') {
    const frames = payloads.map((data, index) => frameOf(data, { timestamp: 40_000 * index }));
    expect(await record(frames, scratch(name), options)).toMatchObject({ frames: frames.length });
    const output = [
      '-vf',
      `extractplanes=${plane}`,
      '-fps_mode',
      'passthrough',
      '-f',
      'rawvideo',
      '-',
    ];
    const { stdout } = await run('ffmpeg', ['-i', scratch(name), ...output]);
    const size = stdout.length / frames.length;
    return frames.map((_, index) => stdout.subarray(index * size, (index + 1) * size));
  }

  test.each([
    ['tb.mkv', odd, even],
    ['bt.mkv', even, odd],
    ['tb.mp4', odd, even],
    ['bt.mp4', even, odd],
  ])('%s copies both fields, in whichever order they come', async (name, first, second) => {
    const payloads = [
      join(first, second),
      join(second, first),
      odd,
      join(odd, cut),
      join(first, second),
    ];
    const pictures = await recorded(name, payloads, { codec: 'copy' });
    [LIGHT, LIGHT, DARK, DARK, LIGHT].forEach((level, index) =>
      expectRows(pictures[index], [DARK, level]),
    );
    expect(readFileSync(scratch(name)).includes(join(first, second))).toBe(true);
  });

  test.each([
    ['fields.mkv', [0, 1, 0]],
    ['whole.mkv', [1, 0, 1]],
  ])('%s is copied on through a change between whole frames and fields', async (name, kinds) => {
    const payloads = kinds.map((whole) =>
      whole ? plain([90, 128, 128], HEIGHT) : join(odd, even),
    );
    const pictures = await recorded(name, payloads, { codec: 'copy' });
    kinds.forEach((whole, index) =>
      expectRows(pictures[index], whole ? [90, 90] : [DARK, LIGHT], 4),
    );
  });

  test('in H.264 is interlaced, and has both fields', async () => {
    const pictures = await recorded('h264.mkv', [join(even, odd), odd], { codec: 'h264' });
    expectRows(pictures[0], [59, 188], 3);
    expectRows(pictures[1], [59, 59], 3);
    expect((await probe(scratch('h264.mkv'))).field_order).toMatch(/^b[bt]$/);
  });

  test("in H.264 keeps each field's colour its own", async () => {
    const colours = [
      [200, 30, 30],
      [30, 30, 200],
    ];
    const data = join(...colours.map((rgb, index) => withPolarity(plain(toYuv(rgb)), index + 1)));
    const [blue] = await recorded('colours.mkv', [data], { codec: 'h264' }, 'u');
    const expected = colours.map((rgb) => toYuv(rgb, { fullRange: false })[1]);
    expect(worstError([blue[0], blue[WIDTH / 2]], expected)).toBeLessThanOrEqual(3);
  });
});
