// The heading, the state and the figures.
import { explain, isTransient } from './api.js';
import { byId, setText } from './dom.js';
import { describeMode } from './modes.js';

const CAUSES = {
  unplugged: 'Unplugged',
  'no-signal': 'No signal',
  ended: 'Ended',
  failed: 'No picture',
};

/** The size of the pictures that this viewer gets, which a geometry makes another than the camera's. */
let size;
let serverId;

const describeBitrate = (bits) =>
  bits < 1e6 ? `${Math.round(bits / 1e3)} kbit/s` : `${(bits / 1e6).toFixed(1)} Mbit/s`;

const refusal = (error) => ['offline', isTransient(error) ? 'Offline' : 'Refused', explain(error)];

/** A state for the style sheet, its label, and what to say in place of the picture. */
function stateOf({ status, error }, playback, paused) {
  const { player } = playback;
  if (paused) return ['paused', 'Paused', 'Paused'];
  if (playback.live) return ['live', 'Live', ''];
  if (playback.slow) return ['slow', 'Slow link', ''];
  if (error) return refusal(error);
  if (status?.cause) return ['waiting', CAUSES[status.cause], status.problem];
  if (status?.full) return ['waiting', 'Full', 'This camera has as many viewers as it takes.'];
  if (playback.error && !isTransient(playback.error)) return refusal(playback.error);
  if (!player?.connectedAt) return ['waiting', 'Connecting', 'Connecting…'];
  if (!player.reception.begun) return ['waiting', 'Starting', 'Waiting for the first picture…'];
  const why = status.state === 'waiting' ? 'The camera sends no pictures.' : 'No pictures arrive.';
  return ['waiting', 'Stalled', why];
}

function showHeading({ id, name, path, format, period }, player) {
  if (id !== serverId) [serverId, size] = [id];
  if (player?.reception.begun && player.size.width > 0) size = player.size;
  const fps = format?.fps && 1000 / period;
  const mode = format && size && describeMode({ ...format, ...size, fps });
  document.title = `${name} – videobuf`;
  setText('name', name);
  setText('mode', [path, mode, player?.name].filter(Boolean).join(' · '));
}

/** Only pictures that are still coming are shown: a frozen one would pass for a room in which nothing moves. */
export function display(server, playback, paused) {
  const { status, error } = server;
  const { player, fallback } = playback;
  const [state, label, notice] = stateOf(server, playback, paused);
  const shown = notice === '' ? player : undefined;
  document.body.dataset.state = state;
  for (const element of document.querySelectorAll('.picture'))
    element.classList.toggle('shown', element === shown?.element);
  setText('state', label);
  setText('notice', notice);

  const rates = shown?.reception.rates;
  setText('fps', rates ? rates.fps.toFixed(1) : '–');
  setText('bitrate', rates ? describeBitrate(rates.bitrate) : '–');
  for (const count of ['dropped', 'skipped', 'viewers'])
    setText(count, status && !error ? status[count] : '–');
  if (status) showHeading(status, player);

  const isMjpeg = player?.name === 'MJPEG';
  setText('fallback', fallback && isMjpeg ? `Showing MJPEG. ${fallback}` : '');
  if (player) {
    byId('use-mjpeg').setAttribute('aria-pressed', isMjpeg);
    byId('use-webrtc').setAttribute('aria-pressed', !isMjpeg);
  }
  const silence = isMjpeg ? 'MJPEG has no sound.' : status?.audioProblem;
  setText('silence', (shown && status?.audio && silence) || '');
  if (player) byId('sound').hidden = !status.audio || isMjpeg;
}
