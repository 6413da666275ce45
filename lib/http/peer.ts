import { randomInt } from 'node:crypto';
import type * as DataChannel from 'node-datachannel';
import { clearInterval, setInterval } from '../util/clock';
import { toError } from '../util/errors';
import type { PeerSetup, PeerEvent } from './peer-messages';
import { PLAYOUT_DELAY } from './sdp';

type Library = typeof DataChannel;

const CLOCK_RATE = 90_000;
const CHECKS = 10;
const PAYLOAD_FEEDBACK = 206;
const KEY_FRAME_REQUESTS = [1, 4];
/** With its headers, and a tunnel's, it fits in the least that IPv6 carries. */
const FRAGMENT_BYTES = 1100;

/** Whether a compound RTCP packet has a PLI or a FIR: RFC 4585 and 5104. */
function asksForKeyFrame(packet: Buffer): boolean {
  for (let at = 0; at + 4 <= packet.length; at += 4 * (packet.readUInt16BE(at + 2) + 1)) {
    if (
      packet[at + 1] === PAYLOAD_FEEDBACK &&
      KEY_FRAME_REQUESTS.includes(packet.readUInt8(at) & 31)
    )
      return true;
  }
  return false;
}

function iceServerOf({ urls, username, credential }: PeerSetup['iceServers'][number]): string {
  if (username === undefined) return urls;
  const login = [username, credential ?? ''].map(encodeURIComponent).join(':');
  return urls.replace(':', () => `:${login}@`);
}

/** One viewer's connection. */
export class Peer {
  readonly #connection: DataChannel.PeerConnection;
  readonly #track: DataChannel.Track;
  readonly #rtp: DataChannel.RtpPacketizationConfig;
  readonly #timer: NodeJS.Timeout;
  readonly #firstTime = randomInt(2 ** 32);
  #state: 'connecting' | 'lacks-key-frame' | 'playing' | 'closed' = 'connecting';
  /** Whether it owes an answer: by connecting, or by a report on the frames that it was sent. */
  #owes = true;
  #silentChecks = 0;

  constructor(
    library: Library,
    private readonly id: string,
    private readonly setup: PeerSetup,
    private readonly emit: (event: PeerEvent) => void,
  ) {
    const { offer, address, ports, iceServers, timeout } = setup;
    this.#connection = new library.PeerConnection(id, {
      bindAddress: address,
      iceServers: iceServers.map(iceServerOf),
      forceMediaTransport: true,
      ...(ports && { portRangeBegin: ports[0], portRangeEnd: ports[1] }),
    });
    const ssrc = randomInt(1, 2 ** 31);
    const video = new library.Video(offer.mid, 'SendOnly');
    video.addH264Codec(offer.payloadType, offer.parameters);
    video.addSSRC(ssrc, 'videobuf', 'videobuf', 'video');
    const rtp = (this.#rtp = new library.RtpPacketizationConfig(
      ssrc,
      'videobuf',
      offer.payloadType,
      CLOCK_RATE,
    ));
    if (offer.playoutDelayId) {
      video.parseSdpLine(`a=extmap:${offer.playoutDelayId} ${PLAYOUT_DELAY}`);
      Object.assign(rtp, {
        playoutDelayId: offer.playoutDelayId,
        playoutDelayMin: 0,
        playoutDelayMax: 0,
      });
    }
    const packetizer = new library.H264RtpPacketizer('StartSequence', rtp, FRAGMENT_BYTES);
    packetizer.addToChain(new library.RtcpSrReporter(rtp));
    packetizer.addToChain(new library.RtcpNackResponder());
    this.#track = this.#connection.addTrack(video);
    this.#track.setMediaHandler(packetizer);
    this.#timer = setInterval(() => {
      if (this.#owes && ++this.#silentChecks > CHECKS) this.close();
    }, timeout / CHECKS);
  }

  answer(): void {
    const { id, emit } = this;
    const connection = this.#connection;
    this.#track.onOpen(() => {
      if (this.#state !== 'connecting') return;
      [this.#state, this.#owes, this.#silentChecks] = ['lacks-key-frame', false, 0];
      emit({ type: 'connected', id });
    });
    this.#track.onMessage((packet) => {
      [this.#owes, this.#silentChecks] = [false, 0];
      if (asksForKeyFrame(packet)) emit({ type: 'needs-key-frame', id });
    });
    connection.onStateChange((state) => {
      if (['disconnected', 'failed', 'closed'].includes(state)) this.close();
    });
    // WHEP has one answer, so that waits for all of our candidates.
    connection.onGatheringStateChange((state) => {
      if (state !== 'complete' || this.#state === 'closed') return;
      emit({ type: 'answer', id, sdp: connection.localDescription()?.sdp ?? '' });
    });
    try {
      connection.setRemoteDescription(this.setup.offer.sdp, 'offer');
    } catch (error) {
      const { message } = toError(error);
      this.close({
        reason: message.replace(/^libdatachannel [^:]*: /, ''),
        offer: !/gather/i.test(message),
      });
    }
  }

  send(data: Buffer, key: boolean, timestamp: number): void {
    if (this.#state === 'lacks-key-frame' && key) this.#state = 'playing';
    if (this.#state !== 'playing') return;
    this.#rtp.timestamp = (this.#firstTime + Math.round((timestamp * CLOCK_RATE) / 1e6)) >>> 0;
    this.#owes = true;
    try {
      this.#track.sendMessageBinary(data);
    } catch {
      this.close();
    }
  }

  close(why?: { reason: string; offer: boolean }): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    clearInterval(this.#timer);
    this.#track.close();
    this.#connection.close();
    this.emit({ type: 'closed', id: this.id, ...why });
  }
}
