// node whep-receiver.js URL SECONDS FILE: receives VP8 and Opus by WHEP, and lines them up by their
// sender reports, as a player does. It saves the picture as IVF, and prints the milliseconds on
// that file's clock of each packet of sound that is not silence.
const { writeFileSync } = require('node:fs');
const { Audio, PeerConnection, Video } = require('node-datachannel');

const [url, seconds, path] = process.argv.slice(2);
const [VP8, OPUS, SENDER_REPORT] = [96, 111, 200];
/** Opus has three bytes for silence. */
const LOUD_BYTES = 20;

const connection = new PeerConnection('receiver', { bindAddress: '127.0.0.1', iceServers: [] });
const [video, audio] = [new Video('v', 'RecvOnly'), new Audio('a', 'RecvOnly')];
video.addVP8Codec(VP8);
audio.addOpusCodec(OPUS);
const tracks = [video, audio].map((media) => connection.addTrack(media));
/** By SSRC, the latest report's date in milliseconds and its RTP time. */
const reports = new Map();
const [frames, loud] = [[], []];
let parts = [];

function dateOf(packet, ticksPerMs) {
  const report = reports.get(packet.readUInt32BE(8));
  return report && report.date + ((packet.readUInt32BE(4) - report.time) | 0) / ticksPerMs;
}

function finish() {
  const origin = frames[0].date;
  const header = Buffer.alloc(32);
  header.write('DKIF\0\0\x20\0VP80', 'latin1');
  [32 | (32 << 16), 1000, 1].forEach((value, at) => header.writeUInt32LE(value, 12 + 4 * at));
  const records = frames.flatMap(({ date, data }) => {
    const head = Buffer.alloc(12);
    head.writeUInt32LE(data.length);
    head.writeUInt32LE(Math.round(date - origin), 4);
    return [head, data];
  });
  writeFileSync(path, Buffer.concat([header, ...records]));
  writeFileSync(1, JSON.stringify(loud.map((date) => Math.round(date - origin))));
  // The library's threads may fail in an orderly exit.
  process.kill(process.pid, 'SIGKILL');
}

function receive(packet) {
  if (packet[1] === SENDER_REPORT) {
    const date = 1000 * (packet.readUInt32BE(8) + packet.readUInt32BE(12) / 2 ** 32);
    reports.set(packet.readUInt32BE(4), { date, time: packet.readUInt32BE(16) });
  } else if ((packet[1] & 127) === OPUS) {
    const date = dateOf(packet, 48);
    if (date && packet.length > 12 + LOUD_BYTES) loud.push(date);
  } else if ((packet[1] & 127) === VP8) {
    parts.push(packet.subarray(16));
    if (packet[1] < 128) return;
    const [date, data] = [dateOf(packet, 90), Buffer.concat(parts)];
    parts = [];
    if (date && (frames.length > 0 || (data[0] & 1) === 0)) frames.push({ date, data });
    if (frames.at(-1)?.date - frames[0]?.date > 1000 * seconds) finish();
  }
}

for (const track of tracks) track.onMessage(receive);
connection.onLocalDescription(async (body) => {
  const headers = { 'Content-Type': 'application/sdp' };
  const response = await fetch(url, { method: 'POST', headers, body });
  if (!response.ok) throw new Error(await response.text());
  connection.setRemoteDescription(await response.text(), 'answer');
});
connection.onStateChange((state) => {
  if (['failed', 'closed', 'disconnected'].includes(state)) throw new Error(`it has ${state}`);
});
connection.setLocalDescription();
// The library's callbacks do not keep it alive.
setInterval(() => tracks, 1000);
