import type * as DataChannel from 'node-datachannel';
import { clearInterval, setInterval } from '../../util/clock';
import { toError } from '../../util/errors';
import type { PeerCommand, PeerEvent, PeerSetup } from './peer-messages';
import { asksForKeyFrame } from './rtp';
import { type Library, AudioTrack, VideoTrack } from './tracks';

const CHECKS = 10;

function iceServerOf({ urls, username, credential }: PeerSetup['iceServers'][number]): string {
  if (username === undefined) return urls;
  const login = [username, credential ?? ''].map(encodeURIComponent).join(':');
  return urls.replace(':', () => `:${login}@`);
}

/** One viewer's connection. */
export class Peer {
  readonly #connection: DataChannel.PeerConnection;
  readonly #video: VideoTrack;
  readonly #sound: AudioTrack | undefined;
  readonly #timer: NodeJS.Timeout;
  #state: 'connecting' | 'lacks-key-frame' | 'playing' | 'closed' = 'connecting';
  /** Whether it owes an answer: by connecting, or by a report on what it was sent. */
  #owes = true;
  #silentChecks = 0;

  constructor(
    library: Library,
    private readonly id: string,
    private readonly setup: PeerSetup,
    private readonly emit: (event: PeerEvent) => void,
  ) {
    const { offer, address, ports, iceServers, timeout } = setup;
    const connection = (this.#connection = new library.PeerConnection(id, {
      bindAddress: address,
      iceServers: iceServers.map(iceServerOf),
      forceMediaTransport: true,
      ...(ports && { portRangeBegin: ports[0], portRangeEnd: ports[1] }),
    }));
    const { stream } = (this.#video = new VideoTrack(library, connection, offer));
    this.#sound = offer.audio && new AudioTrack(library, connection, offer.audio, stream);
    this.#timer = setInterval(() => {
      if (this.#owes && ++this.#silentChecks > CHECKS) this.close();
    }, timeout / CHECKS);
  }

  answer(): void {
    const { id, emit } = this;
    const connection = this.#connection;
    const heard = (): void => void ([this.#owes, this.#silentChecks] = [false, 0]);
    this.#video.track.onOpen(() => {
      if (this.#state !== 'connecting') return;
      this.#state = 'lacks-key-frame';
      heard();
      emit({ type: 'connected', id });
    });
    this.#video.track.onMessage((packet) => {
      heard();
      if (asksForKeyFrame(packet)) emit({ type: 'needs-key-frame', id });
    });
    this.#sound?.track.onMessage(heard);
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

  addCandidate(line: string): void {
    try {
      this.#connection.addRemoteCandidate(line, this.setup.offer.video.mid);
    } catch {
      // WHEP has a candidate that is of no use passed over.
    }
  }

  send(packet: Extract<PeerCommand, { type: 'frame' | 'sound' }>): void {
    if (this.#state === 'connecting' || this.#state === 'closed') return;
    try {
      if (packet.type === 'sound') return this.#sound?.send(packet);
      if (packet.codec !== this.setup.offer.codec) return;
      if (packet.key) this.#state = 'playing';
      if (this.#state !== 'playing') return;
      this.#owes = true;
      this.#video.send(packet);
    } catch {
      this.close();
    }
  }

  close(why?: { reason: string; offer: boolean }): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    clearInterval(this.#timer);
    this.#video.track.close();
    this.#sound?.track.close();
    this.#connection.close();
    this.emit({ type: 'closed', id: this.id, ...why });
  }
}
