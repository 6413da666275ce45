import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pictureOptionsOf } from '../image/options';
import type { Source } from '../source/source';
import { decoded } from '../video/pixels';
import { Activity } from './activity';
import { cameraRoutes } from './camera-routes';
import { DEFAULT_MAX_CLIENTS, HttpError } from './guard';
import { type CheckedHandlerOptions, DEFAULT_TIMEOUT } from './options';
import { Pictures } from './pictures';
import { type Action, json, type HttpRoute, type Routes } from './route';
import { WebRtcBroadcast } from './webrtc-broadcast';
import { whepRoutes } from './whep';

const PAGE = join(__dirname, '../../lib/http/page');
const SCRIPTS = ['page', 'api', 'controls', 'modes', 'mjpeg', 'webrtc'];
const DEFAULT_QUALITY = 80;

function asset(name: string, type: string, open = true): HttpRoute {
  const reply = { type: `${type}; charset=utf-8`, body: readFileSync(join(PAGE, name)) };
  return { GET: () => reply, open };
}

const pageRoutes = (): Routes => [
  ['/', asset('index.html', 'text/html', false)],
  ['/page.css', asset('page.css', 'text/css')],
  ['/icon.svg', asset('icon.svg', 'image/svg+xml')],
  ...SCRIPTS.map((name): Routes[number] => [`/${name}.js`, asset(`${name}.js`, 'text/javascript')]),
];

/** What the handler answers, by path. */
export function createRoutes(
  source: Source,
  options: CheckedHandlerOptions,
): { routes: Map<string, HttpRoute>; close(): Promise<unknown> } {
  const { maxClients = DEFAULT_MAX_CLIENTS, timeout = DEFAULT_TIMEOUT, readOnly = false } = options;
  const { quality = DEFAULT_QUALITY, webrtc = {}, bitrate, encoder, ffmpeg } = options;
  const { camera } = source.info;
  const picture = pictureOptionsOf(options);
  const activity = new Activity(source.info, options.onProblem);
  const jpegs = new Pictures(picture ? decoded(source, { ffmpeg }) : source, activity, {
    quality,
    picture,
    ffmpeg,
  });
  const peers = new WebRtcBroadcast(source, activity, { ...picture, bitrate, encoder, ffmpeg });

  const admit = (): void => {
    const viewers = jpegs.size + peers.size;
    if (viewers === 0) activity.reset();
    if (viewers >= maxClients)
      throw new HttpError(503, 'This camera has as many viewers as it takes.');
  };
  const stream: Action = ({ signal }) => {
    admit();
    return jpegs.stream(signal);
  };
  const snapshot: Action = async ({ signal }) => {
    admit();
    const body = await jpegs.next(signal, timeout);
    if (!body) throw new HttpError(503, activity.problem ?? 'The camera gives no picture.');
    return { type: 'image/jpeg', body };
  };
  const status: Action = () => {
    const viewers = jpegs.size + peers.size;
    const live = viewers > 0 && activity.live;
    const fps = live ? activity.fps : 0;
    const { fourcc, width, height } = camera?.format ?? activity.format ?? {};
    return json({
      name: options.name ?? camera?.info.name ?? 'Video',
      path: camera?.info.path,
      format: fourcc && { fourcc, width, height, fps: camera?.format.fps },
      readOnly,
      maxClients,
      viewers,
      fps,
      state: live ? 'live' : viewers > 0 ? 'waiting' : 'idle',
      problem: activity.problem,
      dropped: camera ? camera.stats.dropped + camera.stats.damaged : 0,
      skipped: activity.skipped,
      mjpegBitrate: jpegs.size > 0 ? Math.round(jpegs.meanSize * 8 * fps) : 0,
      iceServers: webrtc ? webrtc.iceServers : undefined,
    });
  };

  const routes = new Map<string, HttpRoute>([
    ...pageRoutes(),
    ['/stream.mjpg', { GET: stream }],
    ['/snapshot.jpg', { GET: snapshot }],
    ['/status', { GET: status }],
    ...cameraRoutes(source.info, readOnly, timeout),
    ...whepRoutes(peers, webrtc, { admit, timeout }),
  ]);
  return { routes, close: () => Promise.all([jpegs.close(), peers.close()]) };
}
