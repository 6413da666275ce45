// A WHEP player of the tests' own, in a Chromium page.
const { newPage } = require('./browser');

/** In the page: connects, and gives the number of the viewer in `window.viewers`. */
async function watch(url, { audio = false, codec } = {}) {
  const connection = new globalThis.RTCPeerConnection();
  if (audio) connection.addTransceiver('audio', { direction: 'recvonly' });
  const transceiver = connection.addTransceiver('video', { direction: 'recvonly' });
  const { codecs } = globalThis.RTCRtpReceiver.getCapabilities('video');
  if (codec)
    transceiver.setCodecPreferences(codecs.filter((each) => each.mimeType.endsWith(codec)));
  const video = globalThis.document.body.appendChild(globalThis.document.createElement('video'));
  Object.assign(video, {
    muted: true,
    autoplay: true,
    srcObject: new globalThis.MediaStream(connection.getReceivers().map(({ track }) => track)),
  });
  await connection.setLocalDescription();
  const headers = { 'Content-Type': 'application/sdp' };
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body: connection.localDescription.sdp,
  });
  const sdp = await response.text();
  if (response.status !== 201) throw new Error(`${response.status} ${sdp}`);
  await connection.setRemoteDescription({ type: 'answer', sdp });
  const session = new URL(response.headers.get('Location'), response.url).href;
  return (globalThis.viewers ??= []).push({ connection, video, session, sdp }) - 1;
}

/** In the page: the colours at so many places across a viewer's picture, a quarter of the way down. */
function colours([viewer, count]) {
  const { video } = globalThis.viewers[viewer];
  if (video.readyState < 2) return undefined;
  const { videoWidth: width, videoHeight: height } = video;
  const context = new globalThis.OffscreenCanvas(width, height).getContext('2d');
  context.drawImage(video, 0, 0);
  return Array.from({ length: count }, (_, place) => [
    ...context.getImageData(((place + 0.5) * width) / count, height / 4, 1, 1).data.slice(0, 3),
  ]);
}

/** In the page: what a viewer has received of one kind, with the name of its codec. */
async function received([viewer, kind]) {
  const reports = await globalThis.viewers[viewer].connection.getStats();
  const own = [...reports.values()].find((it) => it.type === 'inbound-rtp' && it.kind === kind);
  return { ...own, codec: reports.get(own?.codecId)?.mimeType };
}

/** Opens an empty page of a server's origin, and gives what its viewers can do. */
async function playerOn(browser, origin) {
  const page = await newPage(browser);
  await page.route(`${origin}/empty`, (route) =>
    route.fulfill({ contentType: 'text/html', body: '<body>' }),
  );
  await page.goto(`${origin}/empty`);
  return {
    page,
    close: () => page.close(),
    watch: (path = '/whep', options = {}) =>
      page.evaluate(`(${watch})(...${JSON.stringify([path, options])})`),
    colours: (viewer, count = 8) => page.evaluate(colours, [viewer, count]),
    received: (viewer, kind = 'video') => page.evaluate(received, [viewer, kind]),
    get: (viewer, field) =>
      page.evaluate(([index, name]) => globalThis.viewers[index][name], [viewer, field]),
    offer: () =>
      page.evaluate(async () => {
        const connection = new globalThis.RTCPeerConnection();
        connection.addTransceiver('video', { direction: 'recvonly' });
        return (await connection.createOffer()).sdp;
      }),
  };
}

module.exports = { playerOn };
