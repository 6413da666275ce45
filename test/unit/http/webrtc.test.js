// Offers and packets. The expected bytes are those of the RFCs' diagrams.
const { RtpStream } = require('../../../dist/http/webrtc/rtp');
const { candidatesIn, PLAYOUT_DELAY, readOffer } = require('../../../dist/http/webrtc/sdp');
const { SoundTimeline } = require('../../../dist/http/webrtc/sound-timeline');
const { OpusEncoder } = require('../../../dist/sound/opus-encoder');
const { range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const offerWith = (...lines) => ['v=0', 'm=video 9 RTP/SAVPF 0', 'a=mid:v', ...lines].join('\r\n');
const VP8 = 'a=rtpmap:120 VP8/90000';
const H264 = ['a=rtpmap:126 H264/90000', 'a=fmtp:126 packetization-mode=1'];

describe('an offer', () => {
  test.each([
    ['h264', 126, [VP8, ...H264]],
    ['vp8', 120, [VP8]],
    ['vp8', 120, ['a=rtpmap:97 H264/90000', VP8]],
  ])('gets %s as type %i: %j', (codec, payloadType, lines) => {
    expect(readOffer(offerWith(...lines))).toMatchObject({ codec, video: { payloadType } });
  });

  test.each([
    ['6', 6],
    ['6/recvonly', 6],
    ['6/sendrecv', 6],
    ['6/sendonly', undefined],
    ['15', undefined],
  ])('with extmap:%s has the playout delay %s', (written, id) => {
    const offer = readOffer(offerWith(VP8, `a=extmap:${written} ${PLAYOUT_DELAY}`));
    expect(offer.playoutDelayId).toBe(id);
  });

  test.each([
    ['recvonly', 'opus/48000/2', 109],
    ['sendonly', 'opus/48000/2', undefined],
    ['recvonly', 'PCMU/8000', undefined],
  ])('that is %s for %s takes sound as type %s', (direction, encoding, payloadType) => {
    const sound = ['m=audio 9 RTP/SAVPF 0', 'a=mid:a', `a=${direction}`];
    const { audio } = readOffer(offerWith(VP8, ...sound, `a=rtpmap:109 ${encoding}`));
    expect(audio?.payloadType).toBe(payloadType);
  });

  test('loses its candidates, of which only addresses are ever used', () => {
    const lines = ['192.0.2.1', 'name.local'].map((at) => `a=candidate:1 1 udp 1 ${at} 9 typ host`);
    const text = offerWith(VP8, ...lines);
    expect(readOffer(text).sdp).not.toContain('candidate');
    expect(candidatesIn(text)).toEqual([lines[0]]);
  });
});

describe('RTP', () => {
  test('a VP8 frame is cut into packets, with a start bit, a marker and one picture id', () => {
    const frame = Buffer.from(range(0, 2500));
    const stream = new RtpStream(120, 6);
    const packets = stream.vp8Packets(3000, frame);
    expect(packets.map((packet) => packet.toString('hex', 0, 2))).toEqual(['9078', '9078', '90f8']);
    expect(packets.map((packet) => packet.readUInt16BE(2) - packets[0].readUInt16BE(2))).toEqual([
      0, 1, 2,
    ]);
    expect(packets.map((packet) => packet.toString('hex', 12, 22))).toEqual(
      ['90', '80', '80'].map((start) => `bede000162000000${start}80`),
    );
    expect(Buffer.concat(packets.map((packet) => packet.subarray(24)))).toEqual(frame);
    const [next] = stream.vp8Packets(6000, frame);
    expect((next.readUInt32BE(4) - packets[2].readUInt32BE(4)) >>> 0).toBe(3000);
    expect((next.readUInt16BE(22) - packets[2].readUInt16BE(22)) & 0x7fff).toBe(1);
  });

  test("a sender report has the date from 1900, the counts, and the stream's name", () => {
    const stream = new RtpStream(111);
    const packet = stream.packet(960, false, Buffer.alloc(7));
    const [time, ssrc] = [packet.toString('hex', 4, 8), packet.toString('hex', 8, 12)];
    expect(stream.senderReport(960, 500).toString('hex')).toBe(
      `80c80006${ssrc}83aa7e8080000000${time}0000000100000007` +
        `81ca0004${ssrc}0108${Buffer.from('videobuf').toString('hex')}0000`,
    );
  });
});

describe('the timeline of the sound', () => {
  const SOUND = Buffer.of(1);
  function timeline() {
    const sent = [];
    return [new SoundTimeline((packet) => sent.push(packet)), sent];
  }
  const steps = (sent) => sent.slice(1).map(({ position }, at) => position - sent[at].position);

  test('a card that is 1% fast has no gaps, and its times follow the clock through jitter', () => {
    const [sound, sent] = timeline();
    for (const at of range(0, 3000)) sound.add(SOUND, at * 19_800 + (at % 2) * 10_000);
    expect(new Set(steps(sent))).toEqual(new Set([960]));
    expect(Math.abs(sent.at(-1).timestamp - 2999 * 19_800)).toBeLessThan(12_000);
  });

  test('a pause is filled with silence, and the sound goes on at its true time', () => {
    const [sound, sent] = timeline();
    sound.add(SOUND, 0);
    for (const tick of range(1, 21)) sound.tick(tick * 100_000);
    const silent = sent.slice(1);
    // One that was on its way all along has been sent as silence already.
    for (const timestamp of [20_000, 3_000_000]) sound.add(SOUND, timestamp);
    expect(silent.length).toBeGreaterThan(70);
    expect(sent.slice(silent.length + 1)).toMatchObject([{ data: SOUND, timestamp: 3_000_000 }]);
    for (const { position, timestamp } of sent) expect(position).toBe((timestamp * 48) / 1000);
  });
});

test('each Opus packet has the time of its chunk, less the lookahead, even after a short one', async () => {
  const times = [];
  const encoder = new OpusEncoder(undefined, (_, timestamp) => times.push(timestamp));
  [3840, 1920, 1920, 3840, 3840].forEach((bytes, at) =>
    encoder.write({ data: Buffer.alloc(bytes), timestamp: 6500 + at * 1e6 }),
  );
  await waitFor('the packets', () => times.length >= 3).finally(() => encoder.close());
  expect(times).toEqual([0, 3e6, 4e6]);
});
