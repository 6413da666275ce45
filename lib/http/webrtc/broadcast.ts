import { randomBytes } from 'node:crypto';
import { pictureOptionsOf } from '../../image/options';
import { soundOfSource } from '../../sound/sound-device';
import type { Source } from '../../source/source';
import { clearTimeout, setTimeout } from '../../util/clock';
import { ignore } from '../../util/waiting';
import type { Activity } from '../activity';
import { HttpError } from '../guard';
import type { CheckedHandlerOptions } from '../options';
import type { ViewerPlace } from '../places';
import { PeerHost } from './peer-host';
import type { PeerEvent, PeerSetup } from './peer-messages';
import type { Offer, WebRtcCodec } from './sdp';
import { SoundFeed } from './sound-feed';
import { VideoFeed } from './video-feed';

interface PeerSession {
  readonly offer: Offer;
  readonly place: ViewerPlace;
  connected: boolean;
  /** How many more of the viewer's candidates may be tried. */
  candidatesLeft: number;
  resolve(sdp: string): void;
  reject(error: HttpError): void;
}

/** The process outlives its last viewer by this long, for a page that is being reloaded. */
const IDLE_MS = 5000;
const MAX_CANDIDATES = 16;

/** The viewers by WebRTC. They share their encoders, and their connections are in a process of their own. */
export class WebRtcBroadcast {
  /** Present if sound is offered. */
  readonly sound: SoundFeed | undefined;
  readonly #video: Record<WebRtcCodec, VideoFeed>;
  readonly #sessions = new Map<string, PeerSession>();
  #host: PeerHost | undefined;
  #exited: Promise<void> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;
  /** Why all offers are refused. */
  #refusal: HttpError | undefined;

  constructor(source: Source, activity: Activity, options: CheckedHandlerOptions) {
    const { audio, bitrate, ffmpeg } = options;
    const feed = (codec: WebRtcCodec, encoder?: string): VideoFeed =>
      new VideoFeed(
        source,
        { ...pictureOptionsOf(options), codec, bitrate, encoder, ffmpeg },
        activity,
        {
          send: (packet) => this.#host?.send({ type: 'frame', codec, ...packet }),
          end: (error) => this.#endAll(error, codec),
        },
      );
    this.#video = { h264: feed('h264', options.encoder), vp8: feed('vp8') };
    if (!audio) return;
    this.sound = new SoundFeed(
      { audio, camera: source.info.camera, ffmpeg },
      soundOfSource(source.info, audio),
      (packet) => void this.#host?.send({ type: 'sound', ...packet }),
      (message) => activity.report(message),
    );
  }

  get videoFeeds(): VideoFeed[] {
    return Object.values(this.#video);
  }

  /** Throws if it is known that this offer would get no picture. */
  async check({ codec }: Offer): Promise<void> {
    if (this.#refusal) throw this.#refusal;
    await this.#video[codec].check();
  }

  /** Gives the session's name, and the promise of its answer. It lasts as long as its place. */
  open(setup: PeerSetup, takePlace: () => ViewerPlace): { id: string; answer: Promise<string> } {
    // An offer may have been on its way.
    if (this.#refusal) throw this.#refusal;
    const place = takePlace();
    const id = randomBytes(16).toString('base64url');
    const offer = { ...setup.offer, audio: this.sound && setup.offer.audio };
    // The server sends nothing to an address that a request has named: it answers where the
    // viewer's checks come from. Only to get through a NAT must it make the first move.
    const candidatesLeft = setup.iceServers.length > 0 ? MAX_CANDIDATES : 0;
    clearTimeout(this.#idle);
    try {
      this.#host ??= this.#startHost();
    } catch (error) {
      place.leave();
      throw error;
    }
    const answer = new Promise<string>((resolve, reject) =>
      this.#sessions.set(id, { offer, place, connected: false, candidatesLeft, resolve, reject }),
    );
    place.signal.addEventListener('abort', () => this.end(id));
    void this.#host.send({ type: 'open', id, setup: { ...setup, offer } });
    return { id, answer };
  }

  /** The offer of a session, if there is such a one. */
  offerOf(id: string): Offer | undefined {
    return this.#sessions.get(id)?.offer;
  }

  addCandidates(id: string, lines: readonly string[]): void {
    const session = this.#sessions.get(id);
    for (const line of lines)
      if (session && session.candidatesLeft-- > 0)
        void this.#host?.send({ type: 'candidate', id, line });
  }

  end(id: string, error = new HttpError(503, 'The connection was closed.')): void {
    const session = this.#sessions.get(id);
    if (!session) return;
    this.#sessions.delete(id);
    void this.#host?.send({ type: 'close', id });
    session.reject(error);
    session.place.leave();
    this.#countViewers();
    if (this.#sessions.size === 0) this.#idle = setTimeout(() => this.#stopHost(), IDLE_MS).unref();
  }

  async close(): Promise<void> {
    this.#endAll((this.#refusal = new HttpError(503, 'The server is closing.')));
    this.#stopHost();
    const feeds = this.videoFeeds.map((feed) => feed.close());
    await Promise.all([...feeds, this.sound?.close(), this.#exited]);
  }

  /** Starts and stops the encoders. */
  #countViewers(): void {
    const offers = [...this.#sessions.values()].flatMap((each) =>
      each.connected ? each.offer : [],
    );
    for (const [codec, feed] of Object.entries(this.#video))
      feed.setViewers(offers.filter((offer) => offer.codec === codec).length);
    this.sound?.setViewers(offers.filter(({ audio }) => audio).length);
  }

  #startHost(): PeerHost {
    const host = new PeerHost((event) => this.#handleEvent(event));
    const gone = host.exited.then(() => {
      if (this.#host !== host) return;
      this.#stopHost();
      this.#endAll(new HttpError(503, "WebRTC's process has ended."));
    });
    this.#exited = Promise.all([this.#exited, gone]).then(ignore);
    return host;
  }

  #stopHost(): void {
    clearTimeout(this.#idle);
    this.#host?.kill();
    this.#host = undefined;
  }

  /** With a codec, only the sessions that take it. */
  #endAll(error: HttpError, codec?: WebRtcCodec): void {
    for (const [id, { offer }] of [...this.#sessions])
      if (offer.codec === (codec ?? offer.codec)) this.end(id, error);
  }

  #handleEvent(event: PeerEvent): void {
    if (event.type === 'alive') return;
    if (event.type === 'unavailable') {
      const reason = `WebRTC needs the node-datachannel package, which did not load (${event.reason}).`;
      return this.#endAll((this.#refusal ??= new HttpError(501, reason)));
    }
    const session = this.#sessions.get(event.id);
    if (!session) return;
    if (event.type === 'answer') session.resolve(event.sdp);
    else if (event.type === 'closed') {
      const { id, offer, reason = 'it timed out' } = event;
      this.end(id, new HttpError(offer ? 400 : 503, `The offer could not be answered: ${reason}.`));
    } else {
      // An encoder that is yet to start begins with a key frame.
      this.#video[session.offer.codec].requestKeyFrame();
      session.connected = true;
      this.#countViewers();
    }
  }
}
