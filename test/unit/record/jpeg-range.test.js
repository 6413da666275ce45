// Video from JPEGs that are not full-range BT.601, as FFmpeg plays it.
const { readFileSync, writeFileSync } = require('node:fs');
const { encodeVideo, Frame, record } = require('videobuf');
const { scratchFolder } = require('../../support/cameras');
const {
  BARS,
  barsFrame,
  barsJpeg,
  barsOf,
  CODINGS,
  HEIGHT,
  LIMITED,
  WIDTH,
} = require('../../support/jpeg-bars');
const { colourError, run } = require('../../support/media');
const { recordFor } = require('../../support/recording');

const scratch = scratchFolder();

describe('video', () => {
  const stick = (colorSpace) => ({
    device: { format: 'mjpeg', width: WIDTH, height: HEIGHT, source: [barsJpeg(colorSpace)] },
    mode: { colorSpace },
  });
  const expectBars = async (path) => {
    const filter = 'format=rgb24,crop=iw:1:0:0';
    const { stdout } = await run('ffmpeg', [
      '-i',
      path,
      '-frames',
      '1',
      '-vf',
      filter,
      '-f',
      'rawvideo',
      '-',
    ]);
    expect(colourError(barsOf(stdout, WIDTH), BARS)).toBeLessThanOrEqual(5);
  };

  test.each(CODINGS)('that is recorded as H.264 from %j has its true colours', async (coding) => {
    const path = scratch(`${CODINGS.indexOf(coding)}.mp4`);
    expect(await recordFor(120, path, { ...stick(coding), codec: 'h264' })).toMatchObject({
      frames: 3,
    });
    await expectBars(path);
  });

  test('from encodeVideo has its true colours', async () => {
    const packets = [];
    for await (const { data } of encodeVideo([barsFrame(LIMITED)], { encoder: 'libx264' }))
      packets.push(data);
    writeFileSync(scratch('stream.h264'), Buffer.concat(packets));
    await expectBars(scratch('stream.h264'));
  });

  test.each([
    // Matroska's Range element with 1, for broadcast range.
    ['mkv', /55b98101/],
    // A colr box of type nclx, with sRGB, BT.601 and no flag for full range.
    ['mp4', /636f6c726e636c780001000d000600/],
  ])('that is copied to %s has the JPEGs as they came, and states the range', async (type, tag) => {
    const path = scratch(`copy.${type}`);
    await recordFor(120, path, { ...stick(LIMITED), codec: 'copy' });
    const file = readFileSync(path);
    expect(file.includes(barsJpeg(LIMITED))).toBe(true);
    expect(file.toString('hex')).toMatch(tag);
  });

  test('that is copied keeps its range when a later frame has another', async () => {
    const path = scratch('changed.mkv');
    const frames = [LIMITED, {}].map((colorSpace, index) =>
      Frame.from({
        fourcc: 'mjpeg',
        data: barsJpeg(colorSpace),
        colorSpace,
        timestamp: 40_000 * index,
      }),
    );
    await record(frames, path, { codec: 'copy' });
    const { stdout } = await run('ffmpeg', [
      '-i',
      path,
      '-vf',
      'extractplanes=y',
      '-f',
      'rawvideo',
      '-',
    ]);
    const whiteAndBlack = [0, WIDTH * HEIGHT].flatMap((start) => [
      stdout[start + 16],
      stdout[start + 240],
    ]);
    expect(whiteAndBlack).toEqual([235, 16, 235, 16]);
  });
});
