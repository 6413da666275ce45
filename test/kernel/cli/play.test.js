// `videobuf play`, as a reader of v4l2loopback sees it.
const { openCamera } = require('videobuf');
const { closeAfterEach, scratchFolder } = require('../../support/cameras');
const { CLIP_COLOURS, clipIndex, colourAt, makeClip } = require('../../support/clips');
const { start, videobuf } = require('../../support/command');
const { useLoopback } = require('../../support/loopback');
const { referenceFrame } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const scratch = scratchFolder();
const node = useLoopback('exclusive_caps=1');
let clip;
beforeAll(() => (clip = makeClip(scratch('clip.nut'), { fps: 5, options: ['-c:v', 'rawvideo'] })));

async function playing(...words) {
  const play = start(['play', ...words]);
  await keep({ stop: () => (play.child.kill(), play.ended) });
  await waitFor(
    'it to play',
    () => play.seen.stderr.includes('Playing') || play.child.exitCode !== null,
  );
  return play;
}

test("a video loops in the file's own mode, until Ctrl-C", async () => {
  const play = await playing(clip, '--loop');
  expect(play.seen.stderr).toBe(
    `Playing ${clip} on ${node.path}: YUYV 64x48 at 5 fps, until Ctrl-C\n`,
  );
  const camera = await keep(
    waitFor('a camera', () => openCamera({ device: node.path }).catch(() => undefined)),
  );
  const seen = [];
  for await (const frame of camera.frames({ convert: 'rgb24', timeout: Infinity })) {
    seen.push(clipIndex(frame));
    // It has all five, and has gone back to an earlier one.
    if (seen.includes(-1) || (new Set(seen).size === 5 && seen.at(-1) < seen.at(-2))) break;
  }
  expect([...new Set(seen)].sort()).toEqual([0, 1, 2, 3, 4]);
  await camera.close();
  play.pressCtrlC();
  expect(await play.ended).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/Played \d+ frames\.\n$/),
  });
});

test('it takes a device that a reader has held since the last producer', async () => {
  const first = await playing(clip, '--loop');
  const camera = await keep(
    waitFor('a camera', () => openCamera({ device: node.path }).catch(() => undefined)),
  );
  await camera.frames({ timeout: Infinity }).next();
  first.pressCtrlC();
  await first.ended;
  expect(await videobuf('play', clip)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining(`on ${node.path}: YUYV 64x48`),
  });
});

test('without --loop it ends with the file', async () => {
  expect(await videobuf('play', clip, '-d', node.path, '--fps', '10')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Played 10 frames.'),
  });
});

test('a picture stays, fitted into the size and format that are asked for', async () => {
  const still = makeClip(scratch('still.png'), { colours: [CLIP_COLOURS[1]], width: 48 });
  await playing(still, '--size', '96x48', '--format', 'rgb24', '--fps', '5');
  const data = await waitFor('a frame', () =>
    referenceFrame(node.path, scratch('frame')).then(
      (bytes) => bytes.length > 0 && bytes,
      () => undefined,
    ),
  );
  const picture = { data, width: 96, height: 48 };
  expect([colourAt(picture), colourAt(picture, 0.1)]).toEqual([CLIP_COLOURS[1], [0, 0, 0]]);
});
