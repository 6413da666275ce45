import { randomUUID } from 'node:crypto';
import { pictureOptionsOf } from '../image/options';
import type { Source } from '../source/source';
import { limitRate } from '../video/pixels';
import { Activity } from './activity';
import { cameraRoutes } from './camera-routes';
import { DEFAULT_MAX_CLIENTS, HttpError } from './guard';
import { type CheckedHandlerOptions, DEFAULT_TIMEOUT } from './options';
import { pageRoutes } from './page-routes';
import { type PictureRoutesSetup, pictureRoutes } from './picture-routes';
import { Pictures } from './pictures';
import { ViewerPlaces } from './places';
import { type Action, json, type HttpRoute } from './route';
import { WebRtcBroadcast } from './webrtc/broadcast';
import { whepRoutes } from './webrtc/whep';

const DEFAULT_QUALITY = 80;

/** Snapshots wait for no cap on the rate, and one of full size is not scaled. */
function createFeeds(
  { source, capped }: Record<'source' | 'capped', Source>,
  activity: Activity,
  options: CheckedHandlerOptions,
): PictureRoutesSetup['feeds'] {
  const { quality = DEFAULT_QUALITY, ffmpeg, width, height } = options;
  const feed = (from: Source, geometry = options): Pictures =>
    new Pictures(from, activity, { quality, ffmpeg, picture: pictureOptionsOf(geometry) });
  const stream = feed(capped);
  const snapshot = capped === source ? stream : feed(source);
  const unscaled = { ...options, width: undefined, height: undefined };
  return { stream, snapshot, full: (width ?? height) ? feed(source, unscaled) : snapshot };
}

/** What the handler answers, by path. */
export function createRoutes(
  source: Source,
  options: CheckedHandlerOptions,
): { routes: Map<string, HttpRoute>; close(): Promise<unknown> } {
  const { maxClients = DEFAULT_MAX_CLIENTS, timeout = DEFAULT_TIMEOUT, readOnly = false } = options;
  const { webrtc = {}, fps: cap, ffmpeg } = options;
  const { camera, ended, crop = options.crop } = source.info;
  const capped = cap ? limitRate(source, cap, { ffmpeg }) : source;
  const activity = new Activity(capped.info, options.onProblem);
  const places = new ViewerPlaces(maxClients, (watched) => activity.setWatched(watched));
  const feeds = createFeeds({ source, capped }, activity, options);
  const peers = new WebRtcBroadcast(capped, activity, options);
  const id = randomUUID();

  const checkRunning = (): void => {
    if (!ended?.()) return;
    activity.end();
    throw new HttpError(503, activity.problem?.message ?? '');
  };
  const status: Action = (_request, url) => {
    if (ended?.() && places.size === 0) activity.end();
    const viewers = places.size;
    const live = viewers > 0 && activity.live;
    const fps = live ? activity.fpsOf(feeds.stream, ...peers.videoFeeds) : 0;
    const { fourcc, width, height } = camera?.format ?? activity.format ?? {};
    return json({
      id,
      name: options.name ?? camera?.info.name ?? 'Video',
      path: camera?.info.path,
      format: fourcc && { fourcc, width, height, fps: camera?.format.fps },
      period: activity.period,
      readOnly,
      maxClients,
      viewers,
      full: !places.admits(url),
      fps,
      state: live ? 'live' : viewers > 0 ? 'waiting' : 'idle',
      problem: activity.problem?.message,
      cause: activity.problem?.cause,
      dropped: camera ? camera.stats.dropped + camera.stats.damaged : 0,
      skipped: activity.skipped,
      mjpegBitrate: live ? Math.round(feeds.stream.meanSize * 8 * activity.fpsOf(feeds.stream)) : 0,
      iceServers: webrtc ? webrtc.iceServers : undefined,
      audio: peers.sound !== undefined,
      audioProblem: peers.sound?.problem,
    });
  };

  const pictures = pictureRoutes({ feeds, activity, places, checkRunning, timeout });
  const routes = new Map<string, HttpRoute>([
    ...pageRoutes(new Map(Object.entries(pictures))),
    ['/stream.mjpg', pictures.stream],
    ['/snapshot.jpg', pictures.snapshot],
    ['/status', { GET: status }],
    ...cameraRoutes({ ...source.info, crop }, readOnly, timeout),
    ...whepRoutes(peers, webrtc, { places, checkRunning, timeout }),
  ]);
  const close = (): Promise<unknown> => {
    const closing = peers.close();
    places.clear();
    return Promise.all([closing, ...Object.values(feeds).map((feed) => feed.close())]);
  };
  return { routes, close };
}
