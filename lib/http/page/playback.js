// Which of the two players run. MJPEG stands in while WebRTC does not work, and that is tried again.
import { MjpegPlayer } from './mjpeg.js';
import { WebRtcPlayer } from './webrtc.js';

const SILENCE_MS = 2000;
/** What a first picture is given while others get theirs. It may wait for a key frame. */
const FIRST_PICTURE_MS = 10_000;
const RECONNECT_MS = 1000;
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [5000, 60_000];
const TRIAL_MS = 4000;
/** A session that has played for this long has worked, however it ends. */
const SETTLED_MS = 15_000;
const NO_PICTURE = 'WebRTC brought no steady picture.';

export class Playback {
  /** Why MJPEG is shown in place of WebRTC. */
  fallback;
  /** Why the last player could not connect. */
  error;
  /** Milliseconds without a picture, after which it is not live. */
  limit = SILENCE_MS;
  #choice;
  #webrtc;
  #mjpeg;
  #due = { webrtc: 0, mjpeg: 0 };
  #retryMs = FIRST_RETRY_MS;
  /** Sessions in a row that have ended early, for no known reason. */
  #drops = 0;
  /** Since when the server has said that it is not waiting for frames itself. */
  #owedSince;

  constructor(choice, onChange) {
    this.#choice = choice;
    this.onChange = onChange;
  }

  /** The player whose picture is, or would be, shown. */
  get player() {
    const [webrtc, mjpeg] = [this.#webrtc, this.#mjpeg].map((each) =>
      each?.closed ? undefined : each,
    );
    return this.#webrtcWorks() ? webrtc : (mjpeg ?? webrtc);
  }

  get live() {
    return this.#isLive(this.player);
  }

  /** Its pictures take longer than `limit` to come through, and are still coming. */
  get slow() {
    const { player } = this;
    return Boolean(player?.reception.begun) && performance.now() - player.lastProgress < this.limit;
  }

  /** `'webrtc'` or `'mjpeg'`. WebRTC is tried at once, whatever became of it before. */
  choose(choice) {
    this.#choice = choice;
    this.#forget();
  }

  stop() {
    this.#webrtc?.close();
    this.#mjpeg?.close();
    this.#webrtc = this.#mjpeg = undefined;
  }

  /** For a server that is another than before. */
  restart() {
    this.stop();
    this.#forget();
  }

  async measure() {
    await Promise.all([this.#webrtc, this.#mjpeg].map((player) => player?.measure(this.limit)));
  }

  /** Starts and ends players, by the server's `status` as it was at `askedAt`. */
  steer(status, askedAt) {
    this.limit = Math.max(SILENCE_MS, 3 * status.period);
    this.#owedSince = status.state === 'waiting' ? undefined : (this.#owedSince ?? askedAt);
    for (const player of [this.#webrtc, this.#mjpeg])
      if (this.#isDead(player, askedAt)) player.close();
    if (this.#webrtc?.closed) this.#afterWebRtc(this.#webrtc);
    if (this.#mjpeg?.closed) this.#afterMjpeg(this.#mjpeg);
    if (this.live) this.error = undefined;
    if (this.#webrtcWorks()) this.fallback = undefined;
    else this.fallback = this.#webrtc?.unusable ?? this.fallback;
    const mayStart = (name) =>
      !status.full && status.cause !== 'ended' && performance.now() >= this.#due[name];

    if (this.#choice === 'mjpeg') this.#webrtc = this.#webrtc?.close();
    else if (mayStart('webrtc')) this.#webrtc ??= new WebRtcPlayer(this.onChange, status);
    if (this.#choice === 'mjpeg' || this.fallback) {
      if (mayStart('mjpeg')) this.#mjpeg ??= new MjpegPlayer(this.onChange);
    } else if (this.#webrtcWorks()) this.#mjpeg = this.#mjpeg?.close();
    if (this.#choice === 'mjpeg') this.fallback = undefined;
  }

  #forget() {
    this.fallback = this.error = undefined;
    this.#due = { webrtc: 0, mjpeg: 0 };
    this.#retryMs = FIRST_RETRY_MS;
    this.#drops = 0;
  }

  #isLive(player) {
    return (
      Boolean(player) &&
      !player.closed &&
      performance.now() - player.reception.lastPicture < this.limit
    );
  }

  /** A stand-in that works is not given up for a picture or two. */
  #webrtcWorks() {
    if (!this.#isLive(this.#webrtc)) return false;
    const { lastPicture, steadySince } = this.#webrtc.reception;
    return !this.fallback || !this.#isLive(this.#mjpeg) || lastPicture - steadySince > TRIAL_MS;
  }

  /** Whether it has had nothing, for all the time that the server had frames or did not know of it. */
  #isDead(player, askedAt) {
    if (!player?.connectedAt || this.#owedSince === undefined) return false;
    const since = Math.max(player.connectedAt, player.lastProgress, this.#owedSince);
    return askedAt - since > this.limit + (player.reception.begun ? 0 : FIRST_PICTURE_MS);
  }

  #afterWebRtc({ error, unusable, reception, connectedAt }) {
    this.#webrtc = undefined;
    this.error = error;
    const settled = reception.lastPicture - connectedAt > SETTLED_MS;
    if (settled) [this.#drops, this.#retryMs] = [0, FIRST_RETRY_MS];
    // The second offer is refused with a reason, if the server has one.
    const reason = unusable ?? (++this.#drops > 2 ? (error?.message ?? NO_PICTURE) : undefined);
    let wait = error ? RECONNECT_MS : 0;
    if (reason) {
      this.fallback = reason;
      wait = this.#retryMs;
      this.#retryMs = Math.min(2 * wait, LONGEST_RETRY_MS);
    }
    this.#due.webrtc = performance.now() + wait;
  }

  #afterMjpeg({ error, reception }) {
    this.#mjpeg = undefined;
    this.error = error?.status ? error : undefined;
    this.#due.mjpeg = performance.now() + (reception.begun ? 0 : RECONNECT_MS);
  }
}
