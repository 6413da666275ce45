// Analogue television from vivid's S-Video input, judged by ffprobe.
const { openCamera, record } = require('videobuf');
const { Handle } = require('../../../dist/kernel/file/handle');
const { closeAfterEach, scratchFolder } = require('../../support/cameras');
const { probe, run } = require('../../support/media');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();

/** What the decoder makes of the first frame's fields. */
async function fieldsOf(path) {
  const entries = [
    '-show_entries',
    'frame=interlaced_frame,top_field_first',
    '-read_intervals',
    '%+#1',
  ];
  const [frame] = JSON.parse(
    (await run('ffprobe', ['-of', 'json', ...entries, path])).stdout,
  ).frames;
  return frame.interlaced_frame ? ['bottom', 'top'][frame.top_field_first] : 'none';
}

test.each([
  ['pal', 'interlaced', 720, 576, 'mp4', '59:54', 'top', 1],
  ['ntsc', 'interlaced', 720, 480, 'mkv', '10:11', 'bottom', 0],
  ['pal', 'seq-bt', 360, 576, 'mkv', '59:27', 'bottom', 1],
  ['pal', 'top', 720, 288, 'mkv', '59:108', 'none', 1],
  ['ntsc', 'interlaced', 352, 240, 'webm', '10:11', 'none', 0],
])(
  '%s, %s at %ix%i in .%s, has pixels of %s and first field %s',
  async (standard, field, width, height, type, shape, first, cropping) => {
    // Without cropping the driver states no aspect, as cheap grabbers do not.
    const scaling = `enable_capture_cropping=${cropping},enable_capture_composing=0`;
    await v4l2ctl(nodes.capture, '-i', '2', '-s', standard, '-c', scaling);
    const camera = await keep(
      openCamera({ device: nodes.capture, format: 'yuyv', width, height, field }),
    );
    const path = scratch(`${standard}-${field}.${type}`);
    await record(camera, path, { duration: 60, stallTimeout: Infinity });
    expect([await probe(path), await fieldsOf(path)]).toMatchObject([
      { width, height, sample_aspect_ratio: shape },
      first,
    ]);
  },
);

describe('the order of fields', () => {
  afterEach(() => jest.restoreAllMocks());

  async function openAs(driver, standard, options) {
    const { batch } = Handle.prototype;
    jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
      const replies = await batch.call(this, name, each);
      return name === 'VIDIOC_QUERYCAP' ? [{ ...replies[0], driver }] : replies;
    });
    await v4l2ctl(nodes.capture, '-i', '2', '-s', standard);
    const mode = { format: 'yuyv', width: 352, height: 240, field: 'interlaced' };
    return keep(openCamera({ device: nodes.capture, ...mode, ...options }));
  }

  test.each([
    ['em28xx', 'ntsc', undefined, 'top'],
    ['em28xx', 'ntsc', 'bottom-first', 'bottom'],
    ['vivid', 'ntsc', 'top-first', 'top'],
  ])(
    '%s in %s, with fieldOrder %s, is recorded %s first',
    async (driver, standard, fieldOrder, first) => {
      const camera = await openAs(driver, standard, { fieldOrder });
      const path = scratch(`${driver}-${fieldOrder}.mkv`);
      await record(camera, path, { duration: 60, stallTimeout: Infinity });
      expect(await fieldsOf(path)).toBe(first);
    },
  );

  test.each([
    ['au0828', 'ntsc', 'interlaced', undefined, 'interlaced-tb'],
    ['cx231xx', 'ntsc', 'interlaced', undefined, 'interlaced-tb'],
    ['stk1160', 'ntsc', 'interlaced', undefined, 'interlaced-tb'],
    ['usbtv', 'pal', 'interlaced', undefined, 'interlaced-bt'],
    ['em28xx', 'ntsc', 'top', undefined, 'top'],
    ['vivid', 'ntsc', 'interlaced', undefined, 'interlaced'],
    ['vivid', 'pal', 'interlaced-tb', 'bottom-first', 'interlaced-bt'],
    ['vivid', 'pal', 'seq-tb', 'bottom-first', 'seq-bt'],
    ['vivid', 'pal', 'top', 'bottom-first', 'top'],
  ])(
    '%s in %s says %s, and with fieldOrder %s its frames say %s',
    async (driver, standard, field, fieldOrder, said) => {
      const camera = await openAs(driver, standard, { field, fieldOrder });
      expect([camera.format.field, (await camera.snapshot()).field]).toEqual([field, said]);
    },
  );

  test("an em28xx webcam's frames stay progressive", async () => {
    await (await openAs('em28xx', 'ntsc')).close();
    await v4l2ctl(nodes.capture, '-i', '0');
    const camera = await keep(openCamera({ device: nodes.capture }));
    expect((await camera.snapshot()).field).toBe('none');
  });
});
