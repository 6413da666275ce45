// Plays WebRTC, by WHEP.
import { address, send } from './api.js';

const CONNECT_MS = 8000;
const GATHER_MS = 2000;
/** Measurements in a row at which the server has frames and none is decoded here. */
const STALLS = 10;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class WebRtcPlayer {
  name = 'WebRTC';
  element = document.getElementById('video');
  playing = false;
  closed = false;
  /** Why WebRTC is of no use here, once that is known. */
  unusable;
  #connection;
  #session;
  #last;
  #stalls = 0;
  #onChange;

  constructor(onChange, iceServers = []) {
    this.#onChange = onChange;
    this.#connect(iceServers).catch((error) => {
      // A server that is full or away is no reason to give WebRTC up.
      const passing = error.status === 503 || (!error.status && error.name === 'TypeError');
      this.#fail(passing ? undefined : error.message);
    });
  }

  async measure(status) {
    const reports = [...((await this.#connection?.getStats().catch(() => {}))?.values() ?? [])];
    const [before, now] = [this.#last, reports.find(({ type }) => type === 'inbound-rtp')];
    const gained = (field) => (now?.[field] ?? 0) - (before?.[field] ?? 0);
    const seconds = gained('timestamp') / 1000;
    if (before && seconds < 0.5) return before.measured;
    const stalled = status.state === 'live' && status.fps >= 1 && gained('framesDecoded') === 0;
    this.#stalls = stalled ? this.#stalls + 1 : 0;
    if (this.#stalls >= STALLS) this.#fail('WebRTC brought no picture that this browser can play.');
    const measured = before
      ? { fps: gained('framesDecoded') / seconds, bitrate: (8 * gained('bytesReceived')) / seconds }
      : {};
    this.#last = now && { ...now, measured };
    return measured;
  }

  close() {
    if (this.closed) return;
    [this.closed, this.playing] = [true, false];
    this.#connection?.close();
    this.element.srcObject = null;
    this.#leave();
  }

  #leave() {
    if (this.#session)
      fetch(address(this.#session), { method: 'DELETE', keepalive: true }).catch(() => {});
  }

  #fail(reason) {
    if (this.closed) return;
    this.unusable = reason;
    this.close();
    if (reason) this.#onChange();
  }

  async #connect(iceServers) {
    if (!window.RTCPeerConnection) throw new Error('This browser has no WebRTC.');
    const connection = (this.#connection = new RTCPeerConnection({ iceServers }));
    let connected = false;
    connection.addTransceiver('video', { direction: 'recvonly' });
    connection.ontrack = ({ track }) => (this.element.srcObject = new MediaStream([track]));
    connection.onconnectionstatechange = () => {
      connected ||= connection.connectionState === 'connected';
      if (connected && connection.connectionState !== 'connected') this.#fail();
    };
    this.element.onloadeddata = () => {
      this.playing = !this.closed;
      this.#onChange();
    };
    await connection.setLocalDescription();
    // Without a NAT between the two, the server needs none of our candidates.
    const gathered = new Promise(
      (resolve) => (connection.onicecandidate = ({ candidate }) => candidate || resolve()),
    );
    if (iceServers.length > 0) await Promise.race([gathered, pause(GATHER_MS)]);
    const response = await send('whep', 'application/sdp', connection.localDescription.sdp);
    this.#session = response.headers.get('Location');
    if (this.closed) return this.#leave();
    await connection.setRemoteDescription({ type: 'answer', sdp: await response.text() });
    // The server says so in DTLS when it ends the session, which the connection's state does not show.
    const { transport } = connection.getReceivers()[0];
    if (transport) transport.onstatechange = () => transport.state === 'closed' && this.#fail();
    await pause(CONNECT_MS);
    if (!connected)
      throw new Error('WebRTC could not connect. A firewall or a proxy may be in the way of UDP.');
  }
}
