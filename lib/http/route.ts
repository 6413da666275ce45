// What routes take and give, whatever server they are in.
import type { IncomingHttpHeaders } from 'node:http';
import { toJson } from '../util/json';

export interface HttpRequest {
  readonly method: string;
  /** The path and query, less any part that the server has taken off. */
  readonly target: string;
  /** The same as the client sent it, if that is known. */
  readonly originalTarget: string;
  readonly headers: IncomingHttpHeaders;
  /** The address at which it reached this machine, if that is known. */
  readonly localAddress: string | undefined;
  /** Aborted if the client leaves before it has the whole reply. */
  readonly signal: AbortSignal;
  /** The body. Throws if that is too long, or too slow. */
  text(): Promise<string>;
}

/** A body that is sent as it is made. */
export interface ReplyStream {
  /** Each is a list of pieces to send at once. */
  readonly chunks: AsyncGenerator<readonly (Buffer | string)[], void>;
  /** Aborted when the client is to be cut off, even in the middle of a chunk. */
  readonly cutOff: AbortSignal;
}

export interface Reply {
  /** Default: 200. */
  status?: number;
  headers?: Readonly<Record<string, string | readonly string[]>>;
  type?: string;
  body?: Buffer | string;
  stream?: ReplyStream;
}

export type Action = (request: HttpRequest, url: URL) => Reply | Promise<Reply>;

export const METHODS = ['GET', 'HEAD', 'POST', 'PATCH', 'DELETE', 'OPTIONS'] as const;

/** Without a `HEAD` of its own, that is its `GET` less the body. */
export interface HttpRoute extends Partial<Record<(typeof METHODS)[number], Action>> {
  /**
   * It needs no token. An `'asset'` is the same for every camera, so any site may have it. A
   * `'secret'` has a path that cannot be guessed.
   */
  open?: 'asset' | 'secret';
  /** For the answer to a CORS preflight, which anybody may ask for. */
  preflightHeaders?: Reply['headers'];
}

export type Routes = [path: string, route: HttpRoute][];

export const json = (value: unknown): Reply => ({ type: 'application/json', body: toJson(value) });

/** The `Content-Length` of a reply, unless it must have none. */
export function lengthOf({ status, body, stream }: Reply, method: string): number | undefined {
  if (stream || status === 204 || (method === 'HEAD' && body === undefined)) return undefined;
  return Buffer.byteLength(body ?? '');
}

/** A client that takes nothing of a stream for this many times `timeout` is cut off. */
export const STALL_TIMEOUTS = 3;
