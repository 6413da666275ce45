// node captioned.js JPEG PORT: serves a camera that shows this picture, with a clock on it.
const { readFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { Frame, mapFrames, openCamera } = require('../../../dist');
const { createHandler } = require('../../../dist/http');
const { VirtualCamera } = require('../../../dist/testing');

const source = [Frame.from({ fourcc: 'MJPG', data: readFileSync(process.argv[2]) })];
void openCamera({ device: new VirtualCamera({ source, fps: 30 }) }).then((camera) => {
  const captioned = mapFrames(camera, (frame) => {
    const text = `Front door ${frame.date.toLocaleString('sv')}`;
    return frame.draw([{ text, size: 36, background: 'black' }]);
  });
  createServer(createHandler(captioned)).listen(Number(process.argv[3]), '127.0.0.1');
});
