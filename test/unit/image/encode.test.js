const { execFileSync } = require('node:child_process');
const { cpSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const sharp = require('sharp');
const { convertPicture } = require('../../../dist/image/convert');
const { encodePicture } = require('../../../dist/image/encode');
const { noiseJpeg, segmentsOf, withoutTables } = require('../../support/jpeg');
const {
  detach,
  failure,
  randomPicture,
  referenceConversion,
  worstError,
} = require('../../support/pictures');

const pixelsOf = (file) => sharp(file).raw().toBuffer();

/** A frame as a webcam sends it, in memory of its own. */
function mjpegPicture(jpeg, width = 24, height = 16) {
  const data = Buffer.from(Uint8Array.from(jpeg).buffer);
  const { colorSpace } = randomPicture('YUYV', 2, 1, { fullRange: true });
  return { fourcc: 'MJPG', width, height, colorSpace, data, planes: [{ data, stride: 0 }] };
}

let jpeg;
beforeAll(async () => {
  jpeg = await noiseJpeg(24, 16);
});

describe('encoding an uncompressed picture', () => {
  test('a PNG has exactly the converted pixels, whatever the quality', async () => {
    const source = randomPicture('NV12', 33, 17, { padding: 5, matrix: 'bt709' });
    const png = await encodePicture(source, 'png', { quality: 1 });
    expect(await sharp(png).metadata()).toMatchObject({ format: 'png', width: 33, height: 17 });
    expect(worstError(await pixelsOf(png), referenceConversion(source, 'RGB3'))).toBeLessThan(1);
  });

  test.each([
    ['jpeg', 'jpeg'],
    ['JPG', 'jpeg'],
    ['webp', 'webp'],
  ])('%s keeps the colour of a plain picture', async (type, format) => {
    const source = randomPicture('BGR3', 16, 16);
    source.planes[0].data.fill(Buffer.of(40, 90, 200));
    const file = await encodePicture(source, type);
    expect(await sharp(file).metadata()).toMatchObject({ format, width: 16, height: 16 });
    const expected = Buffer.alloc(16 * 16 * 3, Buffer.of(200, 90, 40));
    expect(worstError(await pixelsOf(file), expected)).toBeLessThanOrEqual(3);
  });

  test.each(['jpeg', 'webp'])('a lower quality makes a smaller %s', async (type) => {
    const source = randomPicture('YUYV', 64, 64);
    const low = await encodePicture(source, type, { quality: 20 });
    expect(low.length).toBeLessThan((await encodePicture(source, type)).length);
  });

  test('limited-range grey is saved as one channel from black to white', async () => {
    const source = randomPicture('GREY', 2, 1, { fullRange: false });
    source.planes[0].data.set([16, 235]);
    const png = await encodePicture(source, 'png');
    expect(await sharp(png).metadata()).toMatchObject({ channels: 1 });
    expect([...(await pixelsOf(png))]).toEqual([0, 0, 0, 255, 255, 255]);
    expect(await sharp(await encodePicture(source, 'webp')).metadata()).toMatchObject({ width: 2 });
  });

  test('an alpha of zero does not hide the picture', async () => {
    const source = randomPicture('AR24', 1, 1);
    source.planes[0].data.set([1, 2, 3, 0]);
    expect([...(await pixelsOf(await encodePicture(source, 'png')))]).toEqual([3, 2, 1]);
  });

  test('the source may be released straight after the call', async () => {
    const source = randomPicture('RGB3', 40, 40);
    const png = encodePicture(source, 'png');
    detach(source.planes[0].data.fill(0));
    expect(await pixelsOf(await png)).toEqual(source.data);
  });

  test.each([
    ['gif', undefined, failure('ERR_OUT_OF_RANGE', /type must be one of 'jpeg'.*'gif'/)],
    [undefined, undefined, failure('ERR_INVALID_ARG_TYPE', /^type must be/)],
    ['jpeg', { quality: 0.8 }, failure('ERR_OUT_OF_RANGE', /quality must be an integer from 1/)],
    ['webp', undefined, failure('ERR_ENCODING_FAILED', /20000x1 .* webp: .*too large/)],
  ])('%s with %j is refused', async (type, options, error) => {
    const wide = randomPicture('GREY', 20000, 1);
    await expect(encodePicture(wide, type, options)).rejects.toEqual(error);
  });
});

describe('an MJPEG frame', () => {
  test('is saved as a JPEG with its coded data untouched', async () => {
    const frame = mjpegPicture(Buffer.concat([withoutTables(jpeg), Buffer.alloc(50)]));
    const file = await encodePicture(frame, 'jpeg', { quality: 1 });
    const coded = (bytes) => bytes.subarray(segmentsOf(bytes).at(-1).start);
    expect(coded(file)).toEqual(coded(jpeg));
    expect(await pixelsOf(file)).toEqual(await pixelsOf(jpeg));
  });

  test.each(['RGB3', 'AB24', 'AR24'])(
    'converts to %s, and may be released meanwhile',
    async (target) => {
      const frame = mjpegPicture(withoutTables(jpeg));
      const result = convertPicture(frame, target);
      detach(frame.data.fill(0));
      const decoded = randomPicture('RGB3', 24, 16);
      decoded.planes[0].data.set(await pixelsOf(jpeg));
      const { data } = await result;
      expect(worstError(data, referenceConversion(decoded, target))).toBeLessThan(1);
      expect(data.buffer.byteLength).toBe(data.length);
    },
  );

  test('is saved as a PNG, and may be released meanwhile', async () => {
    const frame = mjpegPicture(jpeg);
    const png = encodePicture(frame, 'png');
    detach(frame.data.fill(0));
    expect(await pixelsOf(await png)).toEqual(await pixelsOf(jpeg));
  });

  test('converts at the size that its JPEG states', async () => {
    const result = await convertPicture(mjpegPicture(jpeg, 640, 480), 'rgba');
    expect(result).toMatchObject({ width: 24, height: 16, colorSpace: { matrix: 'rgb' } });
  });

  test('converts when it is grey', async () => {
    const grey = await sharp(jpeg).toColourspace('b-w').jpeg().toBuffer();
    const { data } = await convertPicture(mjpegPicture(grey), 'grey');
    expect(data).toEqual(await sharp(grey).toColourspace('b-w').raw().toBuffer());
  });

  test('converts when it is cut off', async () => {
    const { data } = await convertPicture(mjpegPicture(jpeg.subarray(0, -60)), 'rgb24');
    expect(data).toHaveLength(24 * 16 * 3);
    expect(data.subarray(0, 24)).toEqual((await pixelsOf(jpeg)).subarray(0, 24));
  });

  test('that cannot be decoded is refused by name', async () => {
    const frame = mjpegPicture(jpeg);
    const { start } = segmentsOf(jpeg).find(({ code }) => code === 0xc0);
    frame.data.fill(0, start + 5, start + 9);
    await expect(convertPicture(frame, 'rgba')).rejects.toEqual(
      failure('ERR_INVALID_JPEG', /cannot be decoded: ./),
    );
  });

  test('is not written to memory that was detached during decoding', async () => {
    const into = Buffer.alloc(24 * 16 * 4);
    const result = convertPicture(mjpegPicture(jpeg), 'rgba', { into });
    detach(into);
    await expect(result).rejects.toEqual(failure('ERR_OUT_OF_RANGE', /into.length/));
  });
});

test('with neither sharp nor the addon, only what needs a codec fails', () => {
  const folder = mkdtempSync(join(tmpdir(), 'videobuf-bare-'));
  const program = `
    const { convertPicture } = require('./dist/image/convert');
    const { encodePicture } = require('./dist/image/encode');
    const { implementations } = require('./dist/image/implementations');
    const picture = (fourcc, data) => ({
      fourcc, width: 2, height: 1, data, planes: [{ data, stride: 4 }],
      colorSpace: { primaries: null, transfer: null, matrix: 'bt709', fullRange: false },
    });
    const raw = picture('YUYV', Buffer.of(16, 128, 235, 128));
    const mjpeg = picture('MJPG', require('node:fs').readFileSync(0));
    const refusal = ({ code, message, cause }) => ({ code, message, cause: cause.code });
    Promise.all([
      implementations(),
      convertPicture(raw, 'rgb24').then(({ data }) => [...data]),
      encodePicture(mjpeg, 'jpeg').then((file) => file.length),
      encodePicture(raw, 'png').catch(refusal),
      convertPicture(mjpeg, 'rgb24').catch(refusal),
    ]).then((results) => console.log(JSON.stringify(results)));`;
  try {
    cpSync(join(__dirname, '../../../dist'), join(folder, 'dist'), { recursive: true });
    const output = execFileSync(process.execPath, ['--no-global-search-paths', '-e', program], {
      cwd: folder,
      input: jpeg,
    });
    const missing = {
      code: 'ERR_SHARP_UNAVAILABLE',
      message: expect.stringMatching(/Cannot find module 'sharp'.*npm install sharp/),
      cause: 'MODULE_NOT_FOUND',
    };
    expect(JSON.parse(output)).toEqual([
      ['javascript'],
      [0, 0, 0, 255, 255, 255],
      jpeg.length,
      missing,
      missing,
    ]);
  } finally {
    rmSync(folder, { recursive: true });
  }
});
