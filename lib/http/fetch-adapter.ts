// Requests and replies as the Fetch standard has them, for Hono, Next.js, Bun and Deno.
import { clearTimeout, setTimeout } from '../util/clock';
import { isObject, typeError } from '../util/validate';
import { bodyTaken, collect } from './body';
import { type HttpRequest, lengthOf, type ReplyStream, STALL_TIMEOUTS } from './route';
import type { Router } from './router';
import { limitUnsent } from './socket';

/** Servers have classes of their own for it. */
const isRequest = (value: unknown): boolean =>
  isObject(value) && typeof value.url === 'string' && isObject(value.headers) && 'signal' in value;

function adapt(request: Request, signal: AbortSignal, timeout: number): HttpRequest {
  const { host, pathname, search } = new URL(request.url);
  return {
    method: request.method,
    target: pathname + search,
    originalTarget: pathname + search,
    headers: { host, ...Object.fromEntries(request.headers) },
    localAddress: undefined,
    signal,
    async text() {
      if (request.bodyUsed) throw bodyTaken();
      const { body } = request;
      // Cancelling it may close the connection, and the reply would never arrive.
      return body ? collect(body.values({ preventCancel: true }), timeout) : '';
    },
  };
}

/**
 * A chunk is made only when the server asks for one. `onEnd` is called however it ends, which it
 * also does once the server has asked for none in `timeout` milliseconds.
 */
function toReadable(
  { chunks, cutOff }: ReplyStream,
  timeout: number,
  onEnd: () => void,
): ReadableStream<Uint8Array> {
  let stalled: NodeJS.Timeout | undefined;
  let ended = false;
  let close = (): void => undefined;
  const end = (): void => {
    if (ended) return;
    ended = true;
    clearTimeout(stalled);
    close();
    onEnd();
    void chunks.return();
  };
  const source = {
    start(controller: ReadableStreamDefaultController<Uint8Array>): void {
      close = () => controller.close();
      stalled = setTimeout(end, timeout);
      cutOff.addEventListener('abort', end);
      if (cutOff.aborted) end();
    },
    async pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
      clearTimeout(stalled);
      const { value: parts } = await chunks.next();
      if (!parts) end();
      if (!parts || ended) return;
      stalled = setTimeout(end, timeout);
      controller.enqueue(
        Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part))),
      );
    },
    cancel(): void {
      close = () => undefined;
      end();
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

export function fetchHandler(
  router: Router,
  timeout: number,
): (request: Request, env?: unknown) => Promise<Response> {
  return async (request, env) => {
    if (!isRequest(request))
      throw typeError('request', "a Request, such as Hono's c.req.raw", typeof request);
    const left = new AbortController();
    // Deno aborts a request that has been answered too, and warns of that whoever looks at its signal.
    const signal = 'Deno' in globalThis ? undefined : request.signal;
    const leave = (): void => left.abort();
    // This also keeps the request, whose signal would be lost if that were collected.
    const forget = (): void => signal && request.signal.removeEventListener('abort', leave);
    signal?.addEventListener('abort', leave);
    left.signal.addEventListener('abort', forget);
    if (signal?.aborted) leave();
    const reply = await router.answer(adapt(request, left.signal, timeout));
    const { status = 200, type, body, stream } = reply;
    if (!stream) forget();
    else if (isObject(env)) limitUnsent(env.outgoing);
    const headers = new Headers(type ? { 'Content-Type': type } : {});
    for (const [name, values] of Object.entries(reply.headers ?? {}))
      for (const value of [values].flat()) headers.append(name, value);
    const length = lengthOf(reply, request.method);
    if (length !== undefined) headers.set('Content-Length', String(length));
    const content = stream ? toReadable(stream, STALL_TIMEOUTS * timeout, leave) : body || null;
    return new Response(request.method === 'HEAD' ? null : content, { status, headers });
  };
}
