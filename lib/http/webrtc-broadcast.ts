import { randomBytes } from 'node:crypto';
import { Fanout } from '../source/fanout';
import type { Source } from '../source/source';
import { clearTimeout, setTimeout } from '../util/clock';
import { ignore } from '../util/waiting';
import { encoding } from '../video/encoding';
import type { Encoding } from '../video/options';
import type { Activity } from './activity';
import { HttpError } from './guard';
import { PeerHost } from './peer-host';
import type { PeerEvent, PeerSetup } from './peer-messages';
import { view } from './viewer';

interface PeerSession {
  connected: boolean;
  resolve(sdp: string): void;
  reject(error: HttpError): void;
}

/** The process outlives its last viewer by this long, for a page that is being reloaded. */
const IDLE_MS = 5000;
/** After its encoder has failed, viewers are sent to MJPEG for this long. */
const FAILURE_MS = 10_000;

/** One H.264 stream for all viewers, whose connections are in a process of their own. */
export class WebRtcBroadcast {
  readonly #video: Fanout;
  readonly #sessions = new Map<string, PeerSession>();
  #host: PeerHost | undefined;
  #exited: Promise<void> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;
  /** Present while any viewer is connected. */
  #sending: AbortController | undefined;
  /** Why offers are refused. */
  #failure: HttpError | undefined;
  #closed = false;

  constructor(
    source: Source,
    private readonly activity: Activity,
    options: Encoding,
  ) {
    this.#video = new Fanout(
      encoding(source, { ...options, codec: 'h264' }, { forViewers: true }),
      {
        mode: 'latest',
      },
    );
  }

  /** Viewers count from their offer on, connected or not. */
  get size(): number {
    return this.#sessions.size;
  }

  /** Gives the session's name, and the promise of its answer. */
  open(setup: PeerSetup): { id: string; answer: Promise<string> } {
    // An offer may have been on its way.
    if (this.#closed) throw new HttpError(503, 'The server is closing.');
    if (this.#failure) throw this.#failure;
    const id = randomBytes(16).toString('base64url');
    clearTimeout(this.#idle);
    this.#host ??= this.#startHost();
    const answer = new Promise<string>((resolve, reject) =>
      this.#sessions.set(id, { connected: false, resolve, reject }),
    );
    void this.#host.send({ type: 'open', id, setup });
    return { id, answer };
  }

  /** Gives false if there is no such session. */
  end(id: string, error = new HttpError(503, 'The connection was closed.')): boolean {
    const session = this.#sessions.get(id);
    if (!session) return false;
    this.#sessions.delete(id);
    void this.#host?.send({ type: 'close', id });
    session.reject(error);
    if (this.#connected === 0) {
      this.#sending?.abort();
      this.#sending = undefined;
    }
    if (this.size === 0) this.#idle = setTimeout(() => this.#stopHost(), IDLE_MS).unref();
    return true;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#endAll(new HttpError(503, 'The server is closing.'));
    this.#stopHost();
    await Promise.all([this.#video.close(), this.#exited]);
  }

  get #connected(): number {
    return [...this.#sessions.values()].filter(({ connected }) => connected).length;
  }

  async #send({ signal }: AbortController): Promise<void> {
    const { activity } = this;
    const onDrop = (): void => void (activity.skipped += this.#connected);
    const onFailure = (error: Error): void => {
      // A source's trouble is the same for MJPEG, and may pass. An encoder's is a reason to use that.
      if (error.name !== 'V4l2Error') {
        this.#endAll((this.#failure = new HttpError(501, `WebRTC has no video: ${error.message}`)));
        setTimeout(() => (this.#failure = undefined), FAILURE_MS).unref();
      }
      activity.fail(error.message);
    };
    for await (const frame of view(this.#video, { signal, onDrop, onFailure })) {
      const { data, keyframe: key, timestamp } = frame;
      activity.show(frame);
      await this.#host?.send({ type: 'frame', data, key, timestamp });
    }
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

  #endAll(error: HttpError): void {
    for (const id of [...this.#sessions.keys()]) this.end(id, error);
  }

  #handleEvent(event: PeerEvent): void {
    if (event.type === 'alive') return;
    if (event.type === 'unavailable') {
      const reason = `WebRTC needs the node-datachannel package, which did not load (${event.reason}).`;
      return this.#endAll((this.#failure = new HttpError(501, reason)));
    }
    const session = this.#sessions.get(event.id);
    if (!session) return;
    if (event.type === 'answer') session.resolve(event.sdp);
    else if (event.type === 'closed') {
      const { id, offer, reason = 'it timed out' } = event;
      this.end(id, new HttpError(offer ? 400 : 503, `The offer could not be answered: ${reason}.`));
    } else {
      session.connected = true;
      if (this.#sending) this.#video.requestKeyFrame();
      else void this.#send((this.#sending = new AbortController()));
    }
  }
}
