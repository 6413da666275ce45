// In the guest: ten minutes of flashes and beeps, with dropped frames, on a card that is 0.05% fast.
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { record } = require('../../../dist');
const { MICROPHONE, offsetsIn, startClapper, warmUp } = require('../../../test/support/clapper');
const { report } = require('./shared');

report(async () => {
  await warmUp(join(tmpdir(), 'warm.mkv'));
  const { camera, close } = await startClapper({ speed: 1.0005 });
  const path = join(tmpdir(), 'clapper.mp4');
  await record(camera, path, { audio: MICROPHONE, duration: 600_000 }).finally(close);
  const offsets = await offsetsIn(path);
  if (offsets.length < 295) throw new Error(`only ${offsets.length} flashes were recorded`);
  return { worst: Math.max(...offsets.map(Math.abs)) };
});
