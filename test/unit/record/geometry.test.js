const { scanAfter } = require('../../../dist/source/fields');
const { scratchFolder } = require('../../support/cameras');
const { gradientJpeg } = require('../../support/jpeg');
const { decode, probe } = require('../../support/media');
const { recordFor } = require('../../support/recording');

const scratch = scratchFolder();
const device = { format: 'mjpeg', source: [gradientJpeg(128, 96, '-sample 2x1')] };

test('MJPEG that could be copied is encoded when it has a geometry', async () => {
  const file = scratch('turned.mkv');
  const geometry = { flip: 'horizontal', width: 64, height: 64 };
  expect(await recordFor(200, file, { device, ...geometry })).toMatchObject({
    frames: 5,
    copied: false,
  });
  expect(await probe(file)).toMatchObject({ codec_name: 'h264', width: 64, height: 64 });
  // Red rose from left to right.
  const [colours] = (await decode(file)).frames;
  expect(colours[0][0] - colours[7][0]).toBeGreaterThan(130);
});

test.each([
  [
    { codec: 'copy', rotate: 90 },
    'ERR_UNSUPPORTED_FORMAT',
    /cannot be copied with another geometry/,
  ],
  [{ crop: { left: 0, top: 0, width: 200, height: 9 } }, 'ERR_OUT_OF_RANGE', /within the 128x96/],
])('%j is refused', async (options, code, message) => {
  const error = await recordFor(200, scratch('refused.mkv'), { device, ...options });
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
});

test.each([
  [{ flip: 'horizontal', crop: { top: 8 } }, [59, 54], 'top'],
  [{ crop: { top: 1 } }, [59, 54], undefined],
  [{ rotate: 90 }, [54, 59], undefined],
  [{ width: 768, height: 576, fit: 'fill' }, [1, 1], undefined],
])('after %j, PAL has pixels of %j and the first field %s', (geometry, pixelAspect, firstField) => {
  expect(scanAfter({ pixelAspect: [59, 54], firstField: 'top' }, geometry)).toEqual({
    pixelAspect,
    firstField,
  });
});
