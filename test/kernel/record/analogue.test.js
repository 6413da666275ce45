// Analogue television from vivid's S-Video input, judged by ffprobe.
const { openCamera, record } = require('videobuf');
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
