// Plays MJPEG, in an image.
import { address } from './api.js';

let connections = 0;

export class MjpegPlayer {
  name = 'MJPEG';
  element = document.getElementById('picture');
  playing = false;
  closed = false;
  #started = performance.now();

  constructor(onChange) {
    const url = address('stream.mjpg');
    // A browser would show its stored picture for an address that it has seen.
    url.searchParams.set('n', ++connections);
    this.element.onerror = () => this.close();
    this.element.onload = () => {
      if (this.playing || this.closed) return;
      this.playing = true;
      onChange();
    };
    this.element.src = url;
  }

  /** An image tells nothing of its stream, not even that it was cut, so the server's word is taken. */
  async measure(status, askedAt) {
    if (status.viewers === 0 && askedAt > this.#started + 500) this.close();
    this.playing ||= !this.closed && this.element.naturalWidth > 0;
    return { fps: status.fps, bitrate: status.mjpegBitrate };
  }

  close() {
    [this.closed, this.playing] = [true, false];
    this.element.removeAttribute('src');
  }
}
