// Interlaced Motion JPEG on uvcvideo: two JPEGs in one buffer.
const { openCamera } = require('videobuf');
const { closeAfterEach } = require('../../support/cameras');
const { even, expectRows, HEIGHT, join, odd, WIDTH } = require('../../support/jpeg-fields');
const { webcamsForEach } = require('../../support/plugged');
const { offer } = require('../../support/webcams');

const plugIn = webcamsForEach();
const keep = closeAfterEach();

test.each([
  ['interlaced-tb', join(odd, even)],
  ['interlaced-bt', join(even, odd)],
])('two fields that come as %s are one picture', async (field, data) => {
  const formats = [offer('MJPG', `${WIDTH}x${HEIGHT} 30`)];
  const { video } = await plugIn({ formats, source: [data] });
  const frame = await (await keep(openCamera({ device: video }))).snapshot();
  expect(frame).toMatchObject({ width: WIDTH, height: HEIGHT, field, damaged: false });
  expectRows((await frame.convert('grey')).data);
});
