// Plays WebRTC, by WHEP.
import { isTransient, post } from './api.js';
import { byId } from './dom.js';
import { Reception } from './reception.js';

const GATHER_MS = 2000;
/** With nothing in the way, it connects within moments of the answer. */
const PROMPT_MS = 2000;
const CONNECT_MS = 15_000;
const BLOCKED = 'WebRTC could not connect. A firewall or a proxy may be in the way of UDP.';

const ONLY_LOOPBACK =
  'The server offers WebRTC only on its loopback address, which other machines cannot reach and Firefox does not use. webrtc.address, or --webrtc-address, names another.';

/** Why an answer's addresses would not be reached. */
function obstacleTo(answer) {
  const addresses = [...answer.matchAll(/^a=candidate:(?:\S+ ){4}(\S+)/gm)].map(([, at]) => at);
  const isLoopback = (name) => /^(127\.[\d.]+|\[?::1\]?|localhost)$/.test(name);
  const usesLoopback = isLoopback(location.hostname) && !navigator.userAgent.includes('Firefox');
  return addresses.every(isLoopback) && !usesLoopback ? ONLY_LOOPBACK : BLOCKED;
}

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class WebRtcPlayer {
  name = 'WebRTC';
  element = byId('video');
  reception = new Reception();
  connectedAt;
  closed = false;
  /** A failure that says nothing of WebRTC, such as a server that is full or away. */
  error;
  /** Why WebRTC is of no use here for now. It may be set while this still tries. */
  unusable;
  #connection;
  #session;
  #obstacle = BLOCKED;

  constructor(onChange, { iceServers = [], audio }) {
    this.onChange = onChange;
    this.#connect(iceServers, audio).catch((error) => this.#fail(error.message));
  }

  get size() {
    return { width: this.element.videoWidth, height: this.element.videoHeight };
  }

  get lastProgress() {
    return this.reception.lastPicture;
  }

  async measure(limit) {
    const reports = [...((await this.#connection?.getStats().catch(() => {}))?.values() ?? [])];
    const video = reports.find(({ type, kind }) => type === 'inbound-rtp' && kind === 'video');
    if (!video || this.element.readyState < HTMLMediaElement.HAVE_CURRENT_DATA) return;
    // A media key may have paused it, or the browser may not let it play with sound.
    if (this.element.paused)
      return void this.element.play().catch(() => (this.element.muted = true));
    this.reception.note(video.framesDecoded ?? 0, video.bytesReceived ?? 0, limit);
  }

  close() {
    if (this.closed) return;
    this.closed = true;
    this.#connection?.close();
    this.element.srcObject = null;
    this.#leave();
  }

  #leave() {
    if (this.#session) fetch(this.#session, { method: 'DELETE', keepalive: true }).catch(() => {});
  }

  #fail(reason) {
    if (this.closed) return;
    this.unusable = reason;
    this.close();
    this.onChange();
  }

  #watch(connection) {
    const stream = new MediaStream();
    connection.ontrack = ({ track }) => {
      stream.addTrack(track);
      this.element.srcObject = stream;
    };
    connection.onconnectionstatechange = () => {
      const { connectionState: state } = connection;
      if (state === 'connected') [this.connectedAt, this.unusable] = [performance.now()];
      else if (this.connectedAt) this.#fail();
      else if (state === 'failed') this.#fail(this.#obstacle);
    };
    this.element.onloadeddata = () => this.onChange();
  }

  async #connect(iceServers, audio) {
    if (!window.RTCPeerConnection) throw new Error('This browser has no WebRTC.');
    const settings = { iceServers, bundlePolicy: 'max-bundle' };
    const connection = (this.#connection = new RTCPeerConnection(settings));
    for (const kind of audio ? ['video', 'audio'] : ['video'])
      connection.addTransceiver(kind, { direction: 'recvonly' });
    this.#watch(connection);
    await connection.setLocalDescription();
    // Without a NAT between the two, the server needs none of our candidates.
    const gathered = new Promise(
      (resolve) => (connection.onicecandidate = ({ candidate }) => candidate || resolve()),
    );
    if (iceServers.length > 0) await Promise.race([gathered, pause(GATHER_MS)]);
    if (this.closed) return;
    const offer = connection.localDescription.sdp;
    const response = await post('whep', 'application/sdp', offer).catch((error) => {
      if (!isTransient(error)) throw error;
      this.error = error;
    });
    if (!response) return this.#fail();
    this.#session = new URL(response.headers.get('Location'), response.url);
    if (this.closed) return this.#leave();
    const sdp = await response.text();
    this.#obstacle = obstacleTo(sdp);
    await connection.setRemoteDescription({ type: 'answer', sdp });
    // The server says so in DTLS when it ends the session, which the connection's state does not show.
    const { transport } = connection.getReceivers()[0];
    if (transport) transport.onstatechange = () => transport.state === 'closed' && this.#fail();
    await pause(PROMPT_MS);
    if (!this.connectedAt) this.unusable = this.#obstacle;
    await pause(CONNECT_MS - PROMPT_MS);
    if (!this.connectedAt) this.#fail(this.#obstacle);
  }
}
