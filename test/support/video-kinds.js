// Every kind of source and of consumer, for the contract that any pair keeps. Frames show their numbers.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Readable } = require('node:stream');
const sharp = require('sharp');
const {
  decodeVideo,
  detectMotion,
  encodeVideo,
  keepHistory,
  mapFrames,
  openCamera,
  startRecording,
  syncFrames,
} = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { take } = require('./cameras');
const { fetchListener, listenOn, picturesOf } = require('./serving');
const {
  BITS,
  counting,
  drawNumber,
  numbered,
  numbersIn,
  numbersInStripes,
  range,
  SIZE,
} = require('./sources');

/** Compressed cameras begin again after this many frames, which is more than any test takes. */
const CLIP_FRAMES = 1500;
const clips = {};
const makeClip = {
  mjpeg: () => Promise.all(range(0, CLIP_FRAMES).map((number) => numbered(number).encode('jpeg'))),
  h264: async () =>
    (await take(encodeVideo(counting(CLIP_FRAMES), { keyframeInterval: 200 }), Infinity)).map(
      ({ data }) => data,
    ),
};

/** The options of a camera at 25 fps whose frames show their sequence numbers. */
async function numberedDevice(format = 'i420') {
  const clip = makeClip[format] && (await (clips[format] ??= makeClip[format]()));
  const source = ({ data, format, sequence }) =>
    clip ? clip[sequence % CLIP_FRAMES] : drawNumber(data.fill(128), sequence, format);
  return { format, ...SIZE, fps: 25, source };
}

async function numberOfJpeg(jpeg) {
  const levels = await sharp(jpeg)
    .greyscale()
    .resize(16, 1, { fit: 'fill', kernel: 'nearest' })
    .raw()
    .toBuffer();
  return levels.reduce((number, level, bit) => number | ((level >> 7) << bit), 0);
}

/**
 * The start of a chain: `{ source, fail, failure, isFree }`. After `fail()` its consumer is to get
 * an error that matches `failure`.
 */
const camera =
  (format) =>
  async ({ keep }) => {
    const device = new VirtualCamera(await numberedDevice(format));
    const source = await keep(openCamera({ device }));
    const isFree = () => !device.streaming;
    return { source, fail: () => device.unplug(), failure: /ENODEV/, isFree };
  };

async function generator() {
  let [failed, returned] = [false, false];
  async function* frames() {
    try {
      for (let number = 0; !failed; number++) yield numbered(number);
      throw new Error('out of film');
    } finally {
      returned = true;
    }
  }
  const fail = () => (failed = true);
  return { source: frames(), pulled: true, fail, failure: /out of film/, isFree: () => returned };
}

/** Puts a stage after a kind of source. `close` is what its owner would call. */
const then = (kind, stage) => async (context) => {
  const before = await kind(context);
  const source = stage(before.source, context);
  const close = () => Promise.all([source.close?.(), before.close?.()]);
  return { ...before, source, close };
};
const encoded =
  (options) =>
  (source, { ffmpeg }) =>
    encodeVideo(source, { ffmpeg, ...options });
const kept = (source, { ffmpeg }) => keepHistory(source, { duration: 1000, ffmpeg });
const decoded = (source, { ffmpeg }) => decodeVideo(source, { ffmpeg });
/** What is drawn lies below the stripes' middle, and is too small to change one. */
const drawn =
  (options) =>
  (source, { ffmpeg }) =>
    mapFrames(source, (frame) => frame.draw([{ mask: { top: 88, width: 8, height: 8 } }]), {
      ffmpeg,
      ...options,
    });
async function* handOn(source) {
  yield* source.frames();
}

const SOURCES = {
  'a camera': camera(),
  'an MJPEG camera': camera('mjpeg'),
  'an H.264 camera': camera('h264'),
  "a camera's loop": then(camera(), (source) => source.frames({ zeroCopy: true })),
  "a camera's converted loop": then(camera('mjpeg'), (source) =>
    source.frames({ convert: 'nv12' }),
  ),
  'a generator around a camera': then(camera(), handOn),
  'a generator': generator,
  'a Node stream': then(generator, (source) => Readable.from(source)),
  'an encoder of a camera': then(camera(), encoded()),
  "an encoder of a camera's loop": then(
    then(camera(), (source) => source.frames()),
    encoded(),
  ),
  'an encoder of a generator': then(generator, encoded()),
  'an encoder of an encoder': then(then(camera(), encoded({ codec: 'vp8' })), encoded()),
  'a history of a camera': then(camera(), kept),
  'a history of an encoder': then(then(camera('h264'), encoded()), kept),
  "an H.264 camera's converted loop": then(camera('h264'), (source) =>
    source.frames({ convert: 'nv12' }),
  ),
  'a decoder of a camera': then(camera('h264'), decoded),
  'a decoder of an encoder of a generator': then(then(generator, encoded()), decoded),
  'a mapped MJPEG camera': then(camera('mjpeg'), drawn()),
  'a mapped H.264 camera': then(camera('h264'), drawn({ convert: 'i420' })),
  'a mapped generator': then(generator, drawn()),
};

/**
 * A consumer at work: `{ count, failure, stop }`. `count()` is how many frames it has so far, and
 * `failure()` the message of one, once there is one. `stop()` gives the `numbers` that it got, and
 * unless it is a viewer how many it says were `dropped` after the first.
 */
function recording(type, options = {}) {
  return async (source, { directory, ffmpeg }) => {
    const paths = options.segment ? [] : [join(directory, `clip.${type}`)];
    const onSegment = ({ path }) => paths.push(path);
    const all = { ffmpeg, onSegment, ...options };
    const handle = await startRecording(source, join(directory, `clip.${type}`), all);
    let failure;
    handle.finished.catch(({ message }) => (failure = message));
    async function stop() {
      await handle.stop().catch(() => {});
      const all = [];
      for (const path of paths) all.push(...(await numbersIn(path)));
      // After a final gap, a file has its last frame twice.
      if (all.at(-1) === all.at(-2) && !options.segment) all.pop();
      return { numbers: all, frames: handle.stats.frames, dropped: handle.stats.dropped };
    }
    return { count: () => handle.stats.frames, failure: () => failure, stop };
  };
}

function loop(stage) {
  return async (source, context) => {
    const video = stage(source, context);
    const frames = [];
    let failure;
    const reading = (async () => {
      for await (const frame of video) frames.push(frame);
    })().catch(({ message }) => (failure = message));
    async function stop() {
      await video.close();
      await reading;
      const path = join(context.directory, 'loop.h264');
      writeFileSync(path, Buffer.concat(frames.map(({ data }) => data)));
      const dropped = frames.slice(1).reduce((sum, frame) => sum + frame.dropped, 0);
      return { numbers: await numbersIn(path), frames: frames.length, dropped, exact: true };
    }
    return { count: () => frames.length, failure: () => failure, stop };
  };
}

/** Reads an iterator of pictures, which `pick` takes out of its items. */
function pictures(open, pick = (frame) => frame) {
  return async (source, context) => {
    const iterator = open(source, context);
    const frames = [];
    let failure;
    const reading = (async () => {
      for await (const item of iterator) frames.push(await pick(item).convert('grey'));
    })().catch(({ message }) => (failure = message));
    async function stop() {
      await iterator.return();
      await reading;
      const stripes = ({ data }) =>
        range(0, BITS).map((bit) => data[(bit + 0.5) * (SIZE.width / BITS)]);
      const numbers = numbersInStripes(Buffer.from(frames.flatMap(stripes)));
      const dropped = frames.slice(1).reduce((sum, frame) => sum + frame.dropped, 0);
      return { numbers, frames: frames.length, dropped, exact: true };
    }
    return { count: () => frames.length, failure: () => failure, stop };
  };
}

/** It gives no frames, so an event is what says that frames are flowing. */
async function motion(source, { ffmpeg }) {
  const events = detectMotion(source, { ffmpeg, hold: 0 });
  let [count, failure] = [0];
  const reading = (async () => {
    for await (const { type } of events) if (type === 'start') count = Infinity;
  })().catch(({ message }) => (failure = message));
  const stop = async () => void (await Promise.all([events.return(), reading]));
  return { count: () => count, failure: () => failure, stop };
}

/** Serves a handler on loopback until the end of the test, and gives a client. */
async function listen(handler, keep, listener = handler) {
  const client = await listenOn(listener);
  await keep({ close: () => Promise.all([handler.close(), client.close()]) });
  return client;
}

function viewer(options, adapt = (handler) => handler) {
  return async (source, { keep, ffmpeg }) => {
    let failure;
    const onProblem = (message) => (failure ??= message);
    const handler = createHandler(source, { ffmpeg, onProblem, timeout: 300_000, ...options });
    const { open } = await listen(handler, keep, adapt(handler));
    const pictures = picturesOf(await open('/stream.mjpg'));
    async function stop() {
      await handler.close();
      return { numbers: await Promise.all(pictures.map(numberOfJpeg)) };
    }
    return { count: () => pictures.length, failure: () => failure, stop, reconnects: true };
  };
}

const CONSUMERS = {
  'a file': recording('mp4'),
  "a file by encoder: 'auto'": recording('mkv', { encoder: 'auto' }),
  segments: recording('mp4', { segment: { duration: 400 } }),
  'a loop over an encoder': loop(encoded()),
  'a loop over a history': loop(kept),
  'a viewer': viewer(),
  'a viewer by fetch, at a lower rate': viewer({ fps: 15, token: false }, fetchListener),
  'a scaled time-lapse of every frame': recording('mkv', { every: 1, width: 64 }),
  'a loop over a decoder': pictures(decoded),
  'a loop over a mapping': pictures(drawn({ convert: 'yuyv' })),
  syncFrames: pictures(
    (source) => syncFrames([source]),
    ([frame]) => frame,
  ),
  detectMotion: motion,
};

module.exports = { CONSUMERS, listen, numberedDevice, numberOfJpeg, SOURCES };
