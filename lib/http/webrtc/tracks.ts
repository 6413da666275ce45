// What one viewer is sent.
import type * as DataChannel from 'node-datachannel';
import type { SoundPacket, VideoPacket } from './peer-messages';
import { CNAME, FRAGMENT_BYTES, RtpStream } from './rtp';
import { type Offer, type OfferedTrack, PLAYOUT_DELAY } from './sdp';

export type Library = typeof DataChannel;

const VIDEO_RATE = 90_000;
/**
 * Packets that are kept for a viewer that has missed them. A key frame leaves in one burst, of
 * which a slower link drops most. The library's SRTP refuses to send any older packet again, and
 * then gives up on the rest that were asked for with it.
 */
const KEPT_PACKETS = 1024;
const REPORT_US = 500_000;
const OPUS_PARAMETERS = 'minptime=10;stereo=1;sprop-stereo=1';

const videoTicks = (timestamp: number): number => (timestamp * VIDEO_RATE) / 1e6;

export class VideoTrack {
  readonly track: DataChannel.Track;
  readonly stream: RtpStream;
  /** Present if the library makes the packets. */
  readonly #h264: DataChannel.RtpPacketizationConfig | undefined;

  constructor(library: Library, connection: DataChannel.PeerConnection, offer: Offer) {
    const { mid, payloadType, parameters } = offer.video;
    // A picture that is shown at once cannot wait for its sound.
    const playoutDelayId = offer.audio ? undefined : offer.playoutDelayId;
    const { ssrc } = (this.stream = new RtpStream(payloadType, playoutDelayId));
    const media = new library.Video(mid, 'SendOnly');
    const config = new library.RtpPacketizationConfig(ssrc, CNAME, payloadType, VIDEO_RATE);
    if (offer.codec === 'h264') media.addH264Codec(payloadType, parameters);
    else media.addVP8Codec(payloadType);
    media.addSSRC(ssrc, CNAME, CNAME, 'video');
    if (playoutDelayId) {
      media.parseSdpLine(`a=extmap:${playoutDelayId} ${PLAYOUT_DELAY}`);
      Object.assign(config, { playoutDelayId, playoutDelayMin: 0, playoutDelayMax: 0 });
    }
    this.#h264 = offer.codec === 'h264' ? config : undefined;
    const responder = new library.RtcpNackResponder(KEPT_PACKETS);
    const chain = this.#h264
      ? new library.H264RtpPacketizer('StartSequence', config, FRAGMENT_BYTES)
      : responder;
    if (chain !== responder) chain.addToChain(responder);
    if (!offer.audio) chain.addToChain(new library.RtcpSrReporter(config));
    this.track = connection.addTrack(media);
    this.track.setMediaHandler(chain);
  }

  send({ data, timestamp }: VideoPacket): void {
    const { stream, track } = this;
    const ticks = videoTicks(timestamp);
    if (!this.#h264) {
      for (const packet of stream.vp8Packets(ticks, data)) track.sendMessageBinary(packet);
      return;
    }
    this.#h264.timestamp = stream.time(ticks);
    stream.count(data.length);
    track.sendMessageBinary(Buffer.from(data.buffer, data.byteOffset, data.length));
  }
}

/**
 * It also sends the reports by which a player lines the two tracks up. The library's go by when a
 * packet is sent, and would put the picture later by all the time that its encoder takes.
 */
export class AudioTrack {
  readonly track: DataChannel.Track;
  readonly #stream: RtpStream;
  /** The date at timestamp 0, in milliseconds. It is set once, so that a change of the date moves neither track. */
  #epoch: number | undefined;
  #lastReport = -Infinity;

  constructor(
    library: Library,
    connection: DataChannel.PeerConnection,
    { mid, payloadType }: OfferedTrack,
    private readonly video: RtpStream,
  ) {
    this.#stream = new RtpStream(payloadType);
    const media = new library.Audio(mid, 'SendOnly');
    media.addOpusCodec(payloadType, OPUS_PARAMETERS);
    media.addSSRC(this.#stream.ssrc, CNAME, CNAME, 'audio');
    // Without a handler, it takes RTP and RTCP as they are.
    this.track = connection.addTrack(media);
  }

  send({ data, position, timestamp, date }: SoundPacket): void {
    const { track } = this;
    if (!track.isOpen()) return;
    track.sendMessageBinary(this.#stream.packet(position, false, data));
    if (timestamp - this.#lastReport < REPORT_US) return;
    this.#lastReport = timestamp;
    const at = (this.#epoch ??= date - timestamp / 1000) + timestamp / 1000;
    track.sendMessageBinary(this.#stream.senderReport(position, at));
    track.sendMessageBinary(this.video.senderReport(videoTicks(timestamp), at));
  }
}
