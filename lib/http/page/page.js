import { isListening } from './actions.js';
import { refreshControls } from './controls.js';
import { display } from './display.js';
import { byId, clearMessages, clearTransientMessages, setText } from './dom.js';
import { refreshModes } from './modes.js';
import { Playback } from './playback.js';
import { Server } from './server.js';

const POLL_MS = 1000;
/** The picture is judged by its own clock, which a server that hangs cannot stop. */
const TICK_MS = 250;
const POLLS_PER_REFRESH = 3;

const server = new Server();
const playback = new Playback(
  new URLSearchParams(location.search).has('mjpeg') ? 'mjpeg' : 'webrtc',
  update,
);
let paused = false;
let wasLive = false;
let polls = 0;
let refreshing = false;

/** A tab that nobody sees or hears does not keep the camera on. */
const isAttended = () => !document.hidden || isListening();

async function update() {
  await playback.measure();
  if (paused || !isAttended()) playback.stop();
  else if (server.status && !server.error) playback.steer(server.status, server.askedAt);
  if (playback.live && !wasLive) clearTransientMessages();
  wasLive = playback.live;
  display(server, playback, paused);
}

/** An unplugged camera has no controls to give, and the notice already says that it is away. */
async function refreshPanel(status) {
  refreshing = true;
  await Promise.allSettled([refreshControls(status), refreshModes(status)]);
  refreshing = false;
}

async function poll() {
  if (isAttended()) {
    const before = server.status;
    await server.refresh();
    const { status, error } = server;
    const replaced = before && status.id !== before.id;
    if (replaced) {
      playback.restart();
      clearMessages();
    }
    if (replaced || status?.cause !== before?.cause) polls = 0;
    if (!error && !refreshing && polls++ % POLLS_PER_REFRESH === 0) refreshPanel(status);
    update();
  }
  setTimeout(poll, POLL_MS);
}

/** The address keeps the choice, for a reload or a bookmark. */
function choose(name) {
  const url = new URL(location.href);
  if (name === 'mjpeg') url.searchParams.set('mjpeg', '');
  else url.searchParams.delete('mjpeg');
  history.replaceState(null, '', url);
  playback.choose(name);
  update();
}

for (const name of ['webrtc', 'mjpeg'])
  byId(`use-${name}`).addEventListener('click', () => choose(name));
byId('pause').addEventListener('click', () => {
  paused = !paused;
  setText('pause', paused ? 'Resume' : 'Pause');
  update();
});
document.addEventListener('visibilitychange', update);
addEventListener('pagehide', () => playback.stop());

setInterval(update, TICK_MS);
update();
poll();
