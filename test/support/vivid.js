const { readFileSync } = require('node:fs');
const { run } = require('./cameras');
const { loadModule } = require('./modules');

/** Gives an object that has the nodes of a freshly loaded vivid once the suite starts. */
function useVivid(parameters = '') {
  const nodes = {};
  beforeAll(async () => {
    const loaded = await loadModule('vivid', `n_devs=2 multiplanar=1,2 ${parameters}`);
    const path = (name) => loaded.find((node) => node.name === `vivid-${name}`).path;
    [nodes.capture, nodes.output] = [path('000-vid-cap'), path('000-vid-out')];
    [nodes.multiCapture, nodes.multiOutput] = [path('001-vid-cap'), path('001-vid-out')];
    // Without its text, the picture is eight still bars.
    for (const node of [nodes.capture, nodes.multiCapture])
      await v4l2ctl(node, '-c', 'osd_text_mode=2');
  });
  return nodes;
}

async function v4l2ctl(device, ...args) {
  return (await run('v4l2-ctl', ['-d', device, ...args])).stdout;
}

/** The bytes of one frame as v4l2-ctl saves them, in the device's present format. */
async function referenceFrame(device, file) {
  await v4l2ctl(device, '--stream-mmap', '--stream-count=1', `--stream-to=${file}`);
  return readFileSync(file);
}

module.exports = { referenceFrame, useVivid, v4l2ctl };
