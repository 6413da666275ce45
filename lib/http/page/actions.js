// The buttons for a snapshot, full screen and sound.
import { send } from './api.js';
import { byId, clearMessages, create, setText, showError } from './dom.js';

/** The browser may ask where to save a snapshot before it reads it. */
const KEEP_SNAPSHOT_MS = 60_000;

const [video, screen, snapshot] = ['video', 'screen', 'snapshot'].map(byId);

/** The local time, as a file name can have it. */
function timeStamp() {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace('T', '_').replaceAll(':', '-');
}

async function saveSnapshot() {
  if (snapshot.hasAttribute('aria-busy')) return;
  clearMessages('#action-message');
  snapshot.setAttribute('aria-busy', true);
  try {
    const href = URL.createObjectURL(await (await send('snapshot.jpg?full')).blob());
    create('a', { href, download: `snapshot_${timeStamp()}.jpg` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_SNAPSHOT_MS);
  } catch (error) {
    showError(byId('action-message'), error);
  }
  snapshot.removeAttribute('aria-busy');
}

/** It takes the notice along, so that a picture which stops says why there too. */
function toggleFullScreen() {
  const change = document.fullscreenElement
    ? document.exitFullscreen()
    : screen.requestFullscreen();
  change.catch(() => setText('action-message', 'The browser does not allow full screen here.'));
}

export const isListening = () => !video.muted && !byId('sound').hidden;

snapshot.addEventListener('click', saveSnapshot);
if (document.fullscreenEnabled) {
  byId('full-screen').hidden = false;
  byId('full-screen').addEventListener('click', toggleFullScreen);
  screen.addEventListener('dblclick', toggleFullScreen);
}
byId('sound').addEventListener('click', () => (video.muted = !video.muted));
video.addEventListener('volumechange', () => setText('sound', video.muted ? 'Unmute' : 'Mute'));
