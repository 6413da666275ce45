// Runs in Chromium, for delay.js and listening.js.
const [WARM_UP_MS, COUNTED_MS] = [4000, 8000];
const date = () => performance.timeOrigin + performance.now();
const add = (tag, properties) =>
  document.body.appendChild(Object.assign(document.createElement(tag), properties));

/** Plays fragmented MP4 as near to its newest frame as it will go. */
function playFragments() {
  const source = new MediaSource();
  const video = add('video', { muted: true, autoplay: true, src: URL.createObjectURL(source) });
  source.onsourceopen = async () => {
    const buffer = source.addSourceBuffer('video/mp4; codecs="avc1.42e01f"');
    for await (const chunk of (await fetch('/ffmpeg.mp4')).body) {
      buffer.appendBuffer(chunk);
      await new Promise((resolve) => (buffer.onupdateend = resolve));
      const ahead = buffer.buffered.length > 0 ? buffer.buffered.end(0) - video.currentTime : 0;
      video.playbackRate = ahead > 0.1 ? 1.3 : 1;
    }
  };
  return video;
}

/** At each refresh of the screen, reads the picture's number. Gives when each was first seen. */
globalThis.watchNumbers = async (route) => {
  const element = {
    webrtc: () => globalThis.viewers[0].video,
    mjpeg: () => add('img', { src: '/stream.mjpg' }),
    ffmpeg: playFragments,
  }[route]();
  const context = new OffscreenCanvas(16, 1).getContext('2d', { willReadFrequently: true });
  context.imageSmoothingEnabled = false;
  const [start, seen] = [date(), new Map()];
  while (date() < start + WARM_UP_MS + COUNTED_MS) {
    await new Promise(requestAnimationFrame);
    if (!(element.videoWidth || element.naturalWidth)) continue;
    const time = date();
    context.drawImage(element, 0, 8, 640, 8, 0, 0, 16, 1);
    const { data } = context.getImageData(0, 0, 16, 1);
    let number = 0;
    for (let bit = 0; bit < 16; bit++) number |= (data[4 * bit] >> 7) << bit;
    if (!seen.has(number)) seen.set(number, time);
  }
  return [...seen].filter(([, time]) => time > start + WARM_UP_MS);
};

globalThis.timeInBrowser = async () => {
  const reports = [...(await globalThis.viewers[0].connection.getStats()).values()];
  const video = reports.find(({ type }) => type === 'inbound-rtp');
  return {
    'jitter buffer': (1000 * video.jitterBufferDelay) / video.jitterBufferEmittedCount,
    decoding: (1000 * video.totalDecodeTime) / video.framesDecoded,
  };
};

globalThis.firstPicture = async (viewer) => {
  const { video, connection } = globalThis.viewers[viewer];
  while (video.readyState < 2) await new Promise(requestAnimationFrame);
  const time = date();
  connection.close();
  return time;
};

/** For a minute, the dates at which flashes are shown, and at which beeps are handed to the speakers. */
globalThis.watchClaps = async () => {
  const { video } = globalThis.viewers[0];
  video.muted = false;
  const [start, flashes, beeps] = [date() + WARM_UP_MS, [], []];
  const onsetsInto =
    (list, wasOn = true) =>
    (on, time) => {
      if (on && !wasOn && !(time - list.at(-1) < 1000)) list.push(time);
      wasOn = on;
    };
  const [see, hear] = [onsetsInto(flashes), onsetsInto(beeps)];
  const context = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true });
  const look = (_, { expectedDisplayTime }) => {
    context.drawImage(video, 0, 0, 1, 1);
    see(
      context.getImageData(0, 0, 1, 1).data[0] > 128,
      performance.timeOrigin + expectedDisplayTime,
    );
    video.requestVideoFrameCallback(look);
  };
  video.requestVideoFrameCallback(look);
  const [track] = video.srcObject.getAudioTracks();
  for await (const sound of new globalThis.MediaStreamTrackProcessor({ track }).readable) {
    const samples = new Float32Array(sound.numberOfFrames);
    sound.copyTo(samples, { planeIndex: 0, format: 'f32-planar' });
    sound.close();
    hear(
      samples.some((level) => level > 0.15),
      date(),
    );
    if (date() > start + 60_000) break;
  }
  return { flashes: flashes.filter((time) => time > start), beeps };
};
