// Plays MJPEG. An image that is given the stream's address tells nothing of it, not even that it
// was cut, so the stream is read here.
import { send } from './api.js';
import { byId } from './dom.js';
import { Reception } from './reception.js';

/** A proxy may queue pictures for a slow link. A new connection leaves them behind. */
const MAX_LAG_MS = 2000;
const ANSWER_MS = 10_000;

const numberIn = (head, name) => Number(new RegExp(`${name}: (\\d+)`).exec(head)?.[1]);

/** The JPEGs of a multipart body, each with how long after its sending it began to come, by two clocks. */
async function* jpegsOf(body, onBytes) {
  const reader = body.getReader();
  let [head, parts, missing, delay] = ['', [], 0];
  for (let chunk; (chunk = (await reader.read()).value);) {
    onBytes(chunk.length);
    for (let at = 0; at < chunk.length;) {
      if (missing === 0) {
        head += String.fromCharCode(chunk[at++]);
        if (!head.endsWith('\r\n\r\n')) continue;
        delay = performance.now() - numberIn(head, 'X-Sent');
        [head, parts, missing] = ['', [], numberIn(head, 'Content-Length')];
        continue;
      }
      const part = chunk.subarray(at, at + missing);
      parts.push(part);
      at += part.length;
      if ((missing -= part.length) === 0) yield [new Blob(parts, { type: 'image/jpeg' }), delay];
    }
  }
}

export class MjpegPlayer {
  name = 'MJPEG';
  element = byId('picture');
  reception = new Reception();
  /** When the server took it on. */
  connectedAt;
  closed = false;
  /** The server's refusal, or the network's failure. */
  error;
  #stop = new AbortController();
  #bytes = 0;
  #pictures = 0;
  /** The newest JPEG that is yet to be shown. */
  #waiting;
  #showing = false;

  constructor(onFirstPicture) {
    this.onFirstPicture = onFirstPicture;
    this.#read()
      .catch((error) => (this.error = error))
      .then(() => this.close());
  }

  get size() {
    return { width: this.element.naturalWidth, height: this.element.naturalHeight };
  }

  /** A large picture may take long on a slow link. */
  get lastProgress() {
    return this.reception.lastByte;
  }

  async measure(limit) {
    this.reception.note(this.#pictures, this.#bytes, limit);
  }

  close() {
    if (this.closed) return;
    this.closed = true;
    this.#stop.abort();
    this.element.removeAttribute('src');
  }

  async #read() {
    const headers = { Accept: 'application/octet-stream' };
    const unanswered = setTimeout(() => this.close(), ANSWER_MS);
    const { body } = await send('stream.mjpg', { headers, signal: this.#stop.signal });
    clearTimeout(unanswered);
    this.connectedAt = performance.now();
    let leastDelay = Infinity;
    for await (const [jpeg, delay] of jpegsOf(body, (count) => (this.#bytes += count))) {
      leastDelay = Math.min(leastDelay, delay);
      if (delay - leastDelay > MAX_LAG_MS) return;
      this.#waiting = jpeg;
      if (!this.#showing) this.#show();
    }
  }

  /** A browser that cannot keep up skips pictures, and does not fall behind. */
  async #show() {
    this.#showing = true;
    while (this.#waiting && !this.closed) {
      const url = (this.element.src = URL.createObjectURL(this.#waiting));
      this.#waiting = undefined;
      const decoded = await this.element.decode().then(
        () => true,
        () => false,
      );
      URL.revokeObjectURL(url);
      if (decoded && ++this.#pictures === 1) this.onFirstPicture();
    }
    this.#showing = false;
  }
}
