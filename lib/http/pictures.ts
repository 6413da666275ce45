// The two ways to get pictures over HTTP.
import type { ServerResponse } from 'node:http';
import { clearTimeout, setTimeout } from '../util/clock';
import type { JpegBroadcast } from './jpeg-broadcast';

const BOUNDARY = 'videobuf-frame';

/** Sends pictures until the client leaves, or has taken none for `timeout` milliseconds. */
export function sendStream(
  response: ServerResponse,
  broadcast: JpegBroadcast,
  timeout: number,
): void {
  let stalled: NodeJS.Timeout | undefined;
  const viewer = {
    busy: false,
    end: () => void response.destroy(),
    show(jpeg: Buffer): void {
      viewer.busy = true;
      stalled = setTimeout(() => response.destroy(), timeout);
      response.cork();
      response.write(`Content-Type: image/jpeg\r\nContent-Length: ${jpeg.length}\r\n\r\n`);
      response.write(jpeg);
      // A browser shows a picture when it sees the boundary after it, so that goes out now.
      response.write(`\r\n--${BOUNDARY}\r\n`, () => {
        clearTimeout(stalled);
        viewer.busy = false;
      });
      response.uncork();
    },
  };
  // Nothing is sent while the camera is away, and that is not the client's fault.
  response.setTimeout(0);
  // Simple MJPEG clients do not know chunks. The end of the connection is the end of the body.
  response.removeHeader('Transfer-Encoding');
  response.writeHead(200, {
    'Content-Type': `multipart/x-mixed-replace; boundary=${BOUNDARY}`,
    Connection: 'close',
    // Neither compression middleware nor nginx may hold pictures back.
    'Cache-Control': 'no-store, no-transform',
    'X-Accel-Buffering': 'no',
  });
  response.write(`--${BOUNDARY}\r\n`);
  response.on('close', () => {
    clearTimeout(stalled);
    broadcast.remove(viewer);
  });
  broadcast.add(viewer);
}

/** The next picture, unless none comes in `timeout` milliseconds or the client leaves. */
export function nextPicture(
  response: ServerResponse,
  broadcast: JpegBroadcast,
  timeout: number,
): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const viewer = { busy: false, show: settle, end: () => settle() };
    const timer = setTimeout(viewer.end, timeout);
    function settle(jpeg?: Buffer): void {
      clearTimeout(timer);
      broadcast.remove(viewer);
      resolve(jpeg);
    }
    response.on('close', () => settle());
    broadcast.add(viewer);
  });
}
