import { address, ask, setText } from './api.js';
import { refreshControls } from './controls.js';

const POLL_MS = 1000;
const POLLS_PER_REFRESH = 3;
const picture = document.getElementById('picture');
const pause = document.getElementById('pause');

let paused = false;
let connections = 0;
let polls = 0;

const watching = () => picture.hasAttribute('src');

function connect() {
  const url = address('stream.mjpg');
  // A browser would show its stored picture for an address that it has seen.
  url.searchParams.set('n', ++connections);
  picture.src = url;
  picture.hidden = false;
}

function disconnect() {
  picture.removeAttribute('src');
  picture.hidden = true;
}

function showState(state, label, notice = '') {
  document.body.dataset.state = state;
  setText('state', label);
  setText('notice', notice);
}

function showStatus(status) {
  const { name, path, format, state, problem, viewers } = status;
  const rate = format.fps ? ` at ${Number(format.fps.toFixed(2))} fps` : '';
  document.title = `${name} – videobuf`;
  setText('name', name);
  setText('mode', `${path} · ${format.fourcc.trim()} ${format.width}×${format.height}${rate}`);
  setText('fps', state === 'live' ? status.fps.toFixed(1) : '–');
  for (const count of ['dropped', 'skipped', 'viewers']) setText(count, status[count]);

  if (paused) showState('paused', 'Paused', 'Paused');
  else if (!watching() && viewers >= status.maxClients)
    showState('waiting', 'Full', 'This camera has as many viewers as it takes.');
  else if (state === 'live') showState('live', 'Live');
  else showState('waiting', 'Waiting', problem ?? 'Waiting for the camera…');
}

async function update() {
  const known = watching() && connections;
  try {
    const status = await ask('status');
    // An image says nothing when its stream is cut, but the server knows that nobody is watching.
    if (known === connections && status.viewers === 0) disconnect();
    if (!paused && !document.hidden && !watching() && status.viewers < status.maxClients) connect();
    showStatus(status);
    // An unplugged camera has no controls to give, and the notice already says that it is away.
    if (polls++ % POLLS_PER_REFRESH === 0) await refreshControls(status).catch(() => {});
  } catch (error) {
    disconnect();
    showState('offline', 'Offline', error.status ? error.message : 'The server does not answer.');
  }
}

async function poll() {
  if (!document.hidden) await update();
  setTimeout(poll, POLL_MS);
}

picture.addEventListener('error', disconnect);
picture.addEventListener('load', () => watching() && showState('live', 'Live'));
pause.addEventListener('click', () => {
  paused = !paused;
  setText('pause', paused ? 'Resume' : 'Pause');
  if (paused) disconnect();
  update();
});
// A tab that nobody sees does not keep the camera on.
document.addEventListener('visibilitychange', () => (document.hidden ? disconnect() : update()));

document.getElementById('stream').href = address('stream.mjpg');
document.getElementById('snapshot').href = address('snapshot.jpg');
poll();
