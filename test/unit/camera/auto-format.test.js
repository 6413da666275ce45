// format: 'auto', and the warning for a program that names none.
const { openCamera, openOutput } = require('videobuf');
const { closeAfterEach, inChild } = require('../../support/cameras');

const keep = closeAfterEach();

/** `deviceWith('YUYV 640x480 30 15')`. It is in the first of its modes. */
function deviceWith(...modes) {
  const parse = (mode) => {
    const [format, ...numbers] = mode.split(/ |(?<=\d)x/);
    const [width, height, ...fps] = numbers.map(Number);
    return { format, width, height, fps };
  };
  return { modes: modes.map(parse), bufferQueue() {} };
}

const TYPICAL = ['YUYV 640x480 30', 'YUYV 1280x720 10', 'MJPG 640x480 60 30', 'MJPG 1280x720 30'];
const HD = { width: 1280, height: 720 };
const show = ({ fourcc, width, height, fps }) => `${fourcc} ${width}x${height} ${fps}`;

test.each([
  ['the format that has the rate', TYPICAL, { ...HD, fps: 30 }, 'MJPG 1280x720 30'],
  ['a slow rate that is wished for', TYPICAL, { ...HD, fps: 10 }, 'YUYV 1280x720 10'],
  ['30 fps unless told otherwise', TYPICAL, HD, 'MJPG 1280x720 30'],
  ['size before rate', TYPICAL, { ...HD, fps: 60 }, 'MJPG 1280x720 30'],
  ['a rate alone at any size', TYPICAL, { fps: 60 }, 'MJPG 640x480 60'],
  ['uncompressed at a tie', TYPICAL, {}, 'YUYV 640x480 30'],
  ['colour at a tie', ['GREY 64x48 30', 'MJPG 64x48 30'], { width: 64 }, 'MJPG 64x48 30'],
  ['colour at any size', ['GREY 640x480 30', 'NV12 64x48 5'], {}, 'NV12 64x48 5'],
  ['grey for its size', ['GREY 1280x720 30', 'YUYV 64x48 30'], HD, 'GREY 1280x720 30'],
  [
    'no Bayer or depth',
    ['Z16 8x8 30', 'GRBG 8x8 30', 'Y16 8x8 30', 'UYVY 8x8 30'],
    {},
    'UYVY 8x8 30',
  ],
  ['MJPEG before Bayer', ['GRBG 8x8 30', 'MJPG 8x8 30'], {}, 'MJPG 8x8 30'],
  ['Bayer before grey', ['GREY 8x8 30', 'Y16 8x8 30', 'pRAA 8x8 30'], {}, 'pRAA 8x8 30'],
  ['8 bits of Bayer first', ['BYR2 8x8 30', 'RG10 8x8 30', 'RGGB 8x8 30'], {}, 'RGGB 8x8 30'],
  ['8 bits of grey first', ['Y16 8x8 30', 'Y10P 8x8 30', 'GREY 8x8 30'], {}, 'GREY 8x8 30'],
  ['deep grey before depth', ['Z16 8x8 30', 'Y12P 8x8 30'], {}, 'Y12P 8x8 30'],
  ['depth if nothing else converts', ['Y8I 8x8 30', 'Z16 8x8 30'], {}, 'Z16  8x8 30'],
  ['grey before depth', ['Z16 8x8 30', 'GREY 8x8 30'], {}, 'GREY 8x8 30'],
  ['nothing that cannot be converted', ['H264 1280x720 30', 'YUYV 64x48 5'], HD, 'YUYV 64x48 5'],
  [
    "the sensor's shape for one side",
    ['YUYV 960x720 30', 'YUYV 1280x720 30', 'YUYV 1920x1080 30'],
    { height: 720 },
    'YUYV 1280x720 30',
  ],
])("'auto' takes %s, from whichever mode the device is in", async (_, modes, wish, expected) => {
  for (let first = 0; first < modes.length; first++) {
    const device = deviceWith(...modes.slice(first), ...modes.slice(0, first));
    const camera = await keep(openCamera({ device, format: 'auto', ...wish }));
    expect(show(camera.format)).toBe(expected);
  }
});

test("'auto' may end a list, and says what there is when nothing can be converted", async () => {
  const device = deviceWith(...TYPICAL, 'H264 1280x720 30');
  const camera = await keep(openCamera({ device, format: ['h264', 'AUTO'], ...HD }));
  expect(show(camera.format)).toBe('H264 1280x720 30');
  const onlyVideo = await keep(openCamera({ device: deviceWith('H264 64x48 30'), format: 'auto' }));
  expect(show(onlyVideo.format)).toBe('H264 64x48 30');
  await expect(openCamera({ device: deviceWith('MPG2 64x48 30'), format: 'auto' })).rejects.toThrow(
    'does not offer a format that can be converted; it offers MPG2',
  );
});

test("configure with 'auto' keeps what the program wished for before", async () => {
  const camera = await keep(openCamera({ device: deviceWith(...TYPICAL), format: 'yuyv', ...HD }));
  expect(show(await camera.configure({ format: 'auto', fps: 30 }))).toBe('MJPG 1280x720 30');
});

test("an output's 'auto' is a format that convert writes", async () => {
  const device = deviceWith('UYVY 64x48 30', 'NV12 64x48 30');
  expect((await keep(openOutput({ device, format: 'auto' }))).format.fourcc).toBe('NV12');
});

describe('with no format', () => {
  async function openEach({ openCamera }, { modes, wishes }) {
    const warnings = [];
    process.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
    const device = { modes, bufferQueue() {} };
    const formats = [];
    for (const wish of wishes) {
      const camera = await openCamera({ device, ...wish });
      formats.push((await camera.configure(wish)).fourcc);
      await camera.close();
    }
    await new Promise(setImmediate);
    return { formats, warnings };
  }
  const opening = (modes, ...wishes) => inChild(openEach, { ...deviceWith(...modes), wishes });

  test("the present one stays, and one warning names 'auto'", async () => {
    expect(await opening(TYPICAL, { ...HD, fps: 30 }, { ...HD, fps: 30 })).toEqual({
      formats: ['YUYV', 'YUYV'],
      warnings: [
        expect.stringMatching(/^VIDEOBUF_FORMAT .*10 fps.*MJPG 1280x720 at 30 fps.*format: 'auto'/),
      ],
    });
  });

  test('there is none if the wish is met, or no format meets it, or a format was named', async () => {
    const wishes = [
      {},
      HD,
      { ...HD, fps: 120 },
      { width: 4000 },
      { ...HD, fps: 30, format: 'yuyv' },
    ];
    expect((await opening([...TYPICAL, 'H264 1280x720 120'], ...wishes)).warnings).toEqual([]);
  });

  test("exact fails, and names 'auto'", async () => {
    const options = { device: deviceWith(...TYPICAL), ...HD, fps: 30, exact: true };
    await expect(openCamera(options)).rejects.toThrow(/cannot do exactly.*format: 'auto'/);
  });
});
