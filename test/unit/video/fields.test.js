const { Frame, openCamera } = require('videobuf');
const { interleaveFields } = require('../../../dist/source/fields');
const { scratchFolder } = require('../../support/cameras');
const { videobuf } = require('../../support/command');
const { probe } = require('../../support/media');

const scratch = scratchFolder();

/** A YUYV row of two pixels. The top field's have colour 100, and the bottom's 200. */
const row = (index) => [10 + index, index % 2 ? 200 : 100, 10 + index, index % 2 ? 200 : 100];

test.each([
  ['interlaced', [0, 1, 2, 3]],
  ['seq-tb', [0, 2, 1, 3]],
  ['seq-bt', [1, 3, 0, 2]],
])('%s becomes rows in order, and each field keeps its own colour', (field, stored) => {
  const data = Buffer.from(stored.flatMap(row));
  const picture = interleaveFields(
    Frame.from({ fourcc: 'yuyv', width: 2, height: 4, field, data }),
  );
  expect(picture.planes.map((plane) => [...plane.data])).toEqual([
    [10, 10, 11, 11, 12, 12, 13, 13],
    [100, 200],
    [100, 200],
  ]);
});

test.each([
  ['top-first', /^t[tb]$/],
  ['bottom-first', /^b[bt]$/],
])('--field-order %s marks video that its camera calls progressive', async (order, stated) => {
  const path = scratch(`${order}.mkv`);
  const mode = ['--size', '320x240', '--format', 'yuyv', '--field-order', order];
  expect(await videobuf('record', 'virtual', path, ...mode, '-t', '100ms')).toMatchObject({
    status: 0,
  });
  expect((await probe(path)).field_order).toMatch(stated);
});

test('an unknown fieldOrder is refused', async () => {
  await expect(openCamera({ device: 'virtual', fieldOrder: 'tff' })).rejects.toThrow(
    /fieldOrder must be .*'top-first'.*'bottom-first'/,
  );
});
