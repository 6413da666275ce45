// Encodes in hardware, straight from the camera's buffers: node codec.mjs [device] [format] [file]
// A Raspberry Pi up to the 4 has an H264 encoder; the vicodec driver has FWHT.
import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { openCamera, openCodec } from 'videobuf';

const [device, format = 'H264', file = 'video.h264'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'YUYV', width: 640, height: 360 });
const { fourcc, fps } = camera.format;
const codec = await openCodec({
  input: { format: fourcc, fps },
  output: { format },
  memory: 'dmabuf',
});

async function* oneSecond() {
  let end;
  for await (const frame of camera.frames({ zeroCopy: true, buffers: 6 })) {
    end ??= frame.timestamp + 1e6;
    if (frame.timestamp >= end) return;
    yield frame;
  }
}

async function* bytes() {
  for await (const { data } of codec.process(oneSecond())) yield data;
}

await pipeline(bytes, createWriteStream(file));
await Promise.all([codec.close(), camera.close()]);
console.log(`saved ${format} to ${file}`);
