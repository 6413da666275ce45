const { createPatternCamera } = require('../../../dist/virtual/pattern-camera');
const cameraContract = require('../../contract');
const { inChild } = require('../../support/cameras');
const { abandon, closeUnderZlib } = require('../../support/processes');

describe('the virtual camera', () => {
  const device = createPatternCamera();
  cameraContract(() => device);

  test('does not keep the process alive while nobody waits', async () => {
    expect(await inChild(abandon, 'virtual')).toEqual([320, 320]);
  });

  test('survives a close while zlib reads a view', async () => {
    expect(await inChild(closeUnderZlib, 'virtual', { flags: ['--expose-gc'] })).toEqual([0, 0, 0]);
  });

  test('draws a moving picture in each format without the addon, sharp or commander', async () => {
    const capture = async ({ openCamera }) => {
      const moves = [];
      for (const format of ['YUYV', 'NV12', 'rgb24']) {
        const frames = (await openCamera({ device: 'virtual', format })).frames();
        const [first, second] = [await frames.next(), await frames.next()];
        moves.push(!first.value.data.equals(second.value.data));
      }
      return {
        moves,
        loaded: Object.keys(require.cache).filter((file) => /node_modules|\.node$/.test(file)),
      };
    };
    expect(await inChild(capture)).toEqual({ moves: [true, true, true], loaded: [] });
  });
});
