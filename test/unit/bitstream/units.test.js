const { readFileSync } = require('node:fs');
const { isKeyFrame } = require('../../../dist/bitstream/units');
const { run, scratchFolder } = require('../../support/cameras');

const scratch = scratchFolder();

test.each([
  ['H264', 'libx264'],
  ['HEVC', 'libx265'],
  ['VP80', 'libvpx'],
])('%s key frames are the ones that FFmpeg was told to make', async (fourcc, encoder) => {
  const source =
    '-v error -f lavfi -i testsrc=s=64x64 -frames:v 5 -pix_fmt yuv420p -g 3 -keyint_min 3 -bf 0';
  await run('ffmpeg', [
    ...source.split(' '),
    '-c:v',
    encoder,
    '-f',
    'image2',
    scratch(`${fourcc}-%d`),
  ]);
  const keys = [1, 2, 3, 4, 5].map((number) =>
    isKeyFrame(fourcc, readFileSync(scratch(`${fourcc}-${number}`))),
  );
  expect([keys, isKeyFrame(fourcc, Buffer.alloc(0))]).toEqual([
    [true, false, false, true, false],
    false,
  ]);
});
