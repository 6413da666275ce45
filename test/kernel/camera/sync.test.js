// syncFrames on two vivid devices that lose frames.
const { openCamera, syncFrames } = require('videobuf');
const { closeAfterEach, deviceResources, increases, sum } = require('../../support/cameras');
const { useVivid } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();

test('pairs are within half a period, and every frame between them is counted', async () => {
  const mode = { format: 'YUYV', width: 320, height: 180, fps: 10 };
  const cameras = [];
  for (const device of [nodes.capture, nodes.multiCapture]) {
    cameras.push(await keep(openCamera({ device, ...mode })));
    await cameras.at(-1).controls.set({ percentage_of_dropped_buffers: 25 });
  }
  const pairs = [];
  const dropped = (side) => sum(pairs.map((pair) => pair[side].dropped));
  for await (const pair of syncFrames(cameras, { timeout: Infinity }))
    if (pairs.push(pair) >= 15 && dropped(0) > 0 && dropped(1) > 0) break;
  for (const [a, b] of pairs)
    expect(Math.abs(a.timestamp - b.timestamp)).toBeLessThanOrEqual(50_000);
  for (const side of [0, 1]) {
    const sequences = pairs.map((pair) => pair[side].sequence);
    expect(increases(sequences)).toBe(true);
    expect(pairs.length + dropped(side)).toBe(sequences.at(-1) - sequences[0] + 1);
  }
  for (const camera of cameras) await camera.close();
  expect(deviceResources()).toEqual([]);
});
