// What a check finds in frames of two JPEG fields.
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { Contents } = require('../../../dist/check/contents');
const { closeAfterEach } = require('../../support/cameras');
const { cameraOf, cut, even, frameOf, join, odd } = require('../../support/jpeg-fields');

const keep = closeAfterEach();

test.each([
  ['whole fields', even, []],
  ['a cut second field', cut, ['warning jpeg-field-cut-off']],
  ['a second field that lacks data', join(cut, Buffer.of(255, 0xd9)), ['warning jpeg-corrupt']],
])('a camera with %s is reported so', async (_, second, expected) => {
  const camera = await keep(openCamera({ device: new VirtualCamera(cameraOf(join(odd, second))) }));
  const contents = new Contents(camera.format);
  for (let count = 0; count < 4; count++) contents.see(frameOf(join(odd, second)));
  const found = [];
  await contents.report((level, code) => found.push(`${level} ${code}`));
  expect(found.sort()).toEqual(['note jpeg-two-fields', ...expected]);
});
