// Takes the test picture to JPEG and back, and prints a colour and the library that did it.
const { readFileSync } = require('node:fs');
const { Frame, openCamera } = require('videobuf');

async function main() {
  const camera = await openCamera({ device: 'virtual', width: 640, height: 360 });
  const frame = await camera.snapshot().finally(() => camera.close());
  const data = await frame.encode('jpeg');
  const rgb = await Frame.from({ fourcc: 'MJPG', width: 640, height: 360, data }).convert('rgb24', {
    width: 160,
  });
  return {
    yellow: [...rgb.data.subarray(3 * (10 * 160 + 30)).subarray(0, 3)],
    library: /\/.*libturbojpeg.*/.exec(readFileSync('/proc/self/maps', 'utf8'))?.[0],
  };
}

main().then((result) => console.log(JSON.stringify(result)));
