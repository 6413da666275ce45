// Requests and replies as node:http has them, and so Express and Fastify.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { clearTimeout, setTimeout } from '../util/clock';
import { within } from '../util/waiting';
import { HttpError } from './guard';
import type { HttpRequest, Reply } from './route';
import { type Router, replyFor } from './router';

type NodeRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

const MAX_BODY = 16_384;
const tooLarge = (): HttpError =>
  new HttpError(413, `The body may have ${MAX_BODY} bytes at most.`);

async function collect(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop must not close the connection, or the reply would never arrive.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BODY) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** What a framework's own parser has made of the body, as text again. */
function parsedBody({ body }: NodeRequest): string {
  if (body === undefined)
    throw new HttpError(500, 'Something has read the body already. Put this handler before it.');
  const text =
    typeof body === 'string' || Buffer.isBuffer(body) ? body.toString() : JSON.stringify(body);
  if (Buffer.byteLength(text) > MAX_BODY) throw tooLarge();
  return text;
}

/** Sends pieces until the client leaves, or has taken none for `timeout` milliseconds. */
async function sendStream(
  response: ServerResponse,
  stream: NonNullable<Reply['stream']>,
  timeout: number,
): Promise<void> {
  let taken = (): void => undefined;
  response.on('close', () => taken());
  for await (const parts of stream) {
    if (response.destroyed || response.writableEnded) break;
    const stalled = setTimeout(() => response.destroy(), timeout);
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
  response.destroy();
}

async function send(response: ServerResponse, reply: Reply, timeout: number): Promise<void> {
  const { status = 200, headers = {}, type, body = '', stream } = reply;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  if (type) response.setHeader('Content-Type', type);
  if (stream) {
    // Nothing is sent while the camera is away, and that is not the client's fault.
    response.setTimeout(0);
    // Simple MJPEG clients do not know chunks. The end of the connection is the end of the body.
    response.removeHeader('Transfer-Encoding');
    return sendStream(response.writeHead(status), stream, 3 * timeout);
  }
  if (status !== 204) response.setHeader('Content-Length', Buffer.byteLength(body));
  response.writeHead(status).end(body);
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
    // A stream has no end of its own, so it has been cut off even if the application has ended it.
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
        const text = await within(timeout, collect(request));
        if (text === undefined) throw new HttpError(408, 'The body took too long to arrive.');
        return text;
      },
    };
    // Nor would anything tell a pipelined request, which has no socket yet.
    const answering = response.socket
      ? router.answer(adapted)
      : Promise.resolve(replyFor(new HttpError(400, 'Send one request at a time.')));
    answering
      .then((reply) => {
        streaming = reply.stream !== undefined;
        return send(response, reply, timeout);
      })
      .catch(() => response.destroy());
  };
}
