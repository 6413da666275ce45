// decodeVideo on a V4L2 decoder: vicodec.
const { decodeVideo, encodeVideo, Frame, listDevices, openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, deviceResources, take } = require('../../support/cameras');
const { expectPictures, picture, SIZE } = require('../../support/codecs');
const { loadModule } = require('../../support/modules');
const { range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const all = (frames) => take(frames, Infinity);
const LARGER = { width: 800, height: 480 };
const pictureAt = (number, size = SIZE) =>
  Frame.from({
    fourcc: 'YU12',
    ...size,
    data: picture(number, size),
    timestamp: 1e6 + number * 40_000,
  });
const source = range(0, 6).map((number) => pictureAt(number, number < 4 ? SIZE : LARGER));
let video;

beforeAll(async () => {
  await loadModule('vicodec');
  video = await all(encodeVideo(source, { codec: 'fwht' }));
});

test('the decoder is found, and gives each picture with its time before the next frame, in any size', async () => {
  const pictures = [];
  async function* inLockstep() {
    for (const [index, frame] of video.entries()) {
      yield frame;
      await waitFor(`picture ${index}`, () => pictures.length > index);
    }
  }
  for await (const each of decodeVideo(inLockstep())) pictures.push(each);
  const facts = ({ fourcc, width, timestamp, dropped }) => [fourcc, width, timestamp, dropped];
  expect(pictures.map(facts)).toEqual(source.map(facts));
  expectPictures(
    pictures.map(({ data }) => data),
    source.map(({ data }) => data),
  );
  expect(deviceResources()).toEqual([]);
});

test('a decoder that is named takes a geometry, and a node that is none is refused', async () => {
  const outcomes = [];
  for (const { path } of (await listDevices()).filter(({ driver }) => driver === 'vicodec')) {
    const decoding = take(decodeVideo(video, { decoder: path, format: 'grey', width: 160 }), 1);
    outcomes.push(
      await decoding.then(
        ([{ data }]) => data.length,
        ({ code }) => code,
      ),
    );
  }
  expect(outcomes.sort()).toEqual([160 * 90, 'EINVAL', 'EINVAL']);
  expect(deviceResources()).toEqual([]);
});

test("a camera's converted loop and snapshot go through it", async () => {
  const device = new VirtualCamera({ source: video.slice(0, 1), fps: 2 });
  const camera = await keep(openCamera({ device }));
  const options = { convert: 'i420', timeout: Infinity };
  const [[frame], still] = await Promise.all([
    take(camera.frames(options), 1),
    camera.snapshot(options),
  ]);
  expectPictures([frame.data, still.data], [source[0].data, source[0].data]);
  await camera.close();
  expect(deviceResources()).toEqual([]);
});
