import { address, ask, setText } from './api.js';
import { refreshControls } from './controls.js';
import { MjpegPlayer } from './mjpeg.js';
import { describeMode, refreshModes } from './modes.js';
import { WebRtcPlayer } from './webrtc.js';

const POLL_MS = 1000;
const POLLS_PER_REFRESH = 3;

let player;
/** Why it plays MJPEG, once it does. */
let fallback = new URLSearchParams(location.search).has('mjpeg') ? '' : undefined;
let paused = false;
let polls = 0;
/** Counts questions, so that a late answer does not undo a later one. */
let updates = 0;

const watching = () => player !== undefined && !player.closed;

function connect({ iceServers }) {
  fallback ??= player?.unusable;
  setText('fallback', fallback ? `Showing MJPEG. ${fallback}` : '');
  player = fallback === undefined ? new WebRtcPlayer(update, iceServers) : new MjpegPlayer(update);
}

/** Only a live picture is shown: a frozen one would pass for a room in which nothing moves. */
function showState(state, label, notice = '') {
  document.body.dataset.state = state;
  for (const element of document.querySelectorAll('.picture'))
    element.classList.toggle('shown', state === 'live' && element === player.element);
  setText('state', label);
  setText('notice', notice);
}

const describeBitrate = (bits) =>
  bits < 1e6 ? `${Math.round(bits / 1e3)} kbit/s` : `${(bits / 1e6).toFixed(1)} Mbit/s`;

function showStatus(status, { fps, bitrate } = {}) {
  const { name, path, format, state, problem, viewers } = status;
  const live = state === 'live' && watching() && player.playing;
  document.title = `${name} – videobuf`;
  setText('name', name);
  setText(
    'mode',
    [path, format && describeMode(format), watching() && player.name].filter(Boolean).join(' · '),
  );
  setText('fps', live && fps >= 0 ? fps.toFixed(1) : '–');
  setText('bitrate', live && bitrate >= 0 ? describeBitrate(bitrate) : '–');
  for (const count of ['dropped', 'skipped', 'viewers']) setText(count, status[count]);

  if (paused) showState('paused', 'Paused', 'Paused');
  else if (!watching() && viewers >= status.maxClients)
    showState('waiting', 'Full', 'This camera has as many viewers as it takes.');
  else if (live) showState('live', 'Live');
  else if (state === 'waiting')
    showState('waiting', 'No signal', ['No signal', problem].filter(Boolean).join(': '));
  else showState('waiting', 'Connecting', 'Connecting…');
}

async function update() {
  const [own, askedAt] = [++updates, performance.now()];
  try {
    const status = await ask('status');
    const measured = watching() ? await player.measure(status, askedAt) : undefined;
    if (own !== updates) return;
    if (!paused && !document.hidden && !watching() && status.viewers < status.maxClients)
      connect(status);
    showStatus(status, measured);
    // An unplugged camera has no controls to give, and the notice already says that it is away.
    if (polls++ % POLLS_PER_REFRESH === 0)
      await Promise.allSettled([refreshControls(status), refreshModes(status)]);
  } catch (error) {
    player?.close();
    showState('offline', 'Offline', error.status ? error.message : 'The server does not answer.');
  }
}

async function poll() {
  if (!document.hidden) await update();
  setTimeout(poll, POLL_MS);
}

document.getElementById('pause').addEventListener('click', () => {
  paused = !paused;
  setText('pause', paused ? 'Resume' : 'Pause');
  if (paused) player?.close();
  update();
});
// A tab that nobody sees does not keep the camera on.
document.addEventListener('visibilitychange', () => (document.hidden ? player?.close() : update()));
addEventListener('pagehide', () => player?.close());

document.getElementById('stream').href = address('stream.mjpg');
document.getElementById('snapshot').href = address('snapshot.jpg');
poll();
