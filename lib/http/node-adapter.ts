// Requests and replies as node:http has them, and so Express and Fastify.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { clearTimeout, setTimeout } from '../util/clock';
import { bodyTaken, checkBodySize, collect } from './body';
import { HttpError } from './guard';
import { type HttpRequest, lengthOf, type Reply, type ReplyStream, STALL_TIMEOUTS } from './route';
import { type Router, replyFor } from './router';
import { limitUnsent } from './socket';

type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

/** What a framework's own parser has made of the body, as text again. */
function parsedBody({ body }: NodeRequest): string {
  if (body === undefined) throw bodyTaken();
  const text =
    typeof body === 'string' || Buffer.isBuffer(body) ? body.toString() : JSON.stringify(body);
  checkBodySize(Buffer.byteLength(text));
  return text;
}

/** Sends chunks until they end, or the client leaves or has taken none for `timeout` milliseconds. */
async function sendStream(
  response: ServerResponse,
  { chunks, cutOff }: ReplyStream,
  timeout: number,
): Promise<void> {
  let taken = (): void => undefined;
  const cut = (): void => void response.destroy();
  response.on('close', () => taken());
  cutOff.addEventListener('abort', cut);
  for await (const parts of chunks) {
    if (response.destroyed || response.writableEnded) break;
    const stalled = setTimeout(cut, timeout);
    await new Promise<void>((resolve) => {
      taken = resolve;
      response.cork();
      parts.forEach((part, at) =>
        response.write(part, at === parts.length - 1 ? () => resolve() : undefined),
      );
      response.uncork();
    });
    clearTimeout(stalled);
  }
  cutOff.removeEventListener('abort', cut);
  if (cutOff.aborted) cut();
  else if (!response.destroyed) response.end();
}

async function send(
  response: ServerResponse,
  reply: Reply,
  { method, timeout }: { method: string; timeout: number },
): Promise<void> {
  const { status = 200, headers = {}, type, body = '', stream } = reply;
  const length = lengthOf(reply, method);
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  if (type) response.setHeader('Content-Type', type);
  if (length !== undefined) response.setHeader('Content-Length', length);
  // The rest of a body that was refused is not worth reading.
  if (stream || status >= 400) response.setHeader('Connection', 'close');
  if (!stream) return void response.writeHead(status).end(method === 'HEAD' ? '' : body);
  // Nothing is sent while the camera is away, and that is not the client's fault.
  response.setTimeout(0);
  // Simple MJPEG clients do not know chunks. The end of the connection is the end of the body.
  response.removeHeader('Transfer-Encoding');
  limitUnsent(response);
  return sendStream(response.writeHead(status), stream, STALL_TIMEOUTS * timeout);
}

export function nodeHandler(
  router: Router,
  timeout: number,
): (request: NodeRequest, response: ServerResponse, next?: () => void) => void {
  return (request, response, next) => {
    const { method = '', url: target = '', originalUrl = target, headers } = request;
    if (typeof next === 'function' && !router.has(target)) return next();
    // Nothing would ever tell that the client has gone, if it left while an earlier handler had it.
    if (response.socket?.destroyed) return;
    const left = new AbortController();
    let streaming = false;
    // The application may end a stream too, and its viewer must lose its place all the same.
    response.on('close', () => (response.writableFinished && !streaming) || left.abort());
    const adapted: HttpRequest = {
      method,
      target,
      originalTarget: originalUrl,
      headers,
      localAddress: request.socket.localAddress,
      signal: left.signal,
      async text() {
        if (request.readableEnded) return parsedBody(request);
        // Leaving the loop must not close the connection, or the reply would never arrive.
        return collect(request.iterator({ destroyOnReturn: false }), timeout);
      },
    };
    // Nor would anything tell a pipelined request, which has no socket yet.
    const answering = response.socket
      ? router.answer(adapted)
      : Promise.resolve(replyFor(new HttpError(400, 'Send one request at a time.')));
    answering
      .then((reply) => {
        streaming = reply.stream !== undefined;
        return send(response, reply, { method, timeout });
      })
      .catch(() => response.destroy());
  };
}
