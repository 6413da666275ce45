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

/** Hono's server for Node passes its own response on, beside the request. */
function nodeResponseIn(env: unknown): { destroy(): void } | undefined {
  const { outgoing } = isObject(env) ? env : { outgoing: undefined };
  const isResponse = isObject(outgoing) && typeof outgoing.destroy === 'function';
  return isResponse ? (outgoing as { destroy(): void }) : undefined;
}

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
 * A chunk is made only when the server asks for one. `onEnd` is called however it ends. It is cut
 * off once the server has asked for none in `timeout` milliseconds.
 */
function toReadable(
  { chunks, cutOff }: ReplyStream,
  timeout: number,
  onEnd: (isCut: boolean) => void,
): ReadableStream<Uint8Array> {
  let stalled: NodeJS.Timeout | undefined;
  let ended = false;
  let close = (): void => undefined;
  const end = (isCut: boolean): void => {
    if (ended) return;
    ended = true;
    clearTimeout(stalled);
    close();
    onEnd(isCut);
    void chunks.return();
  };
  const cut = (): void => end(true);
  const source = {
    start(controller: ReadableStreamDefaultController<Uint8Array>): void {
      close = () => controller.close();
      stalled = setTimeout(cut, timeout);
      cutOff.addEventListener('abort', cut);
      if (cutOff.aborted) cut();
    },
    async pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
      clearTimeout(stalled);
      const { value: parts } = await chunks.next();
      if (!parts) end(false);
      if (!parts || ended) return;
      stalled = setTimeout(cut, timeout);
      controller.enqueue(
        Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part))),
      );
    },
    cancel(): void {
      close = () => undefined;
      end(false);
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
    const outgoing = nodeResponseIn(env);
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
    else limitUnsent(outgoing);
    const headers = new Headers(type ? { 'Content-Type': type } : {});
    for (const [name, values] of Object.entries(reply.headers ?? {}))
      for (const value of [values].flat()) headers.append(name, value);
    const length = lengthOf(reply, request.method);
    if (length !== undefined) headers.set('Content-Length', String(length));
    const onEnd = (isCut: boolean): void => {
      leave();
      // A server that waits for a stalled client does not see that its stream has been closed.
      if (isCut) outgoing?.destroy();
    };
    const content = stream ? toReadable(stream, STALL_TIMEOUTS * timeout, onEnd) : body || null;
    return new Response(request.method === 'HEAD' ? null : content, { status, headers });
  };
}
