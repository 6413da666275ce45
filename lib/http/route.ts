// What routes take and give, whatever server they are in.
import type { IncomingHttpHeaders } from 'node:http';
import { toJson } from '../util/json';

export interface HttpRequest {
  readonly method: string;
  /** The path and query, less any part that the server has taken off. */
  readonly target: string;
  /** The same as the client sent it. */
  readonly originalTarget: string;
  readonly headers: IncomingHttpHeaders;
  /** The address at which it reached this machine, if that is known. */
  readonly localAddress: string | undefined;
  /** Aborted if the client leaves before it has the whole reply. */
  readonly signal: AbortSignal;
  /** The body. Throws if that is too long, or too slow. */
  text(): Promise<string>;
}

export interface Reply {
  /** Default: 200. */
  status?: number;
  headers?: Readonly<Record<string, string | readonly string[]>>;
  type?: string;
  body?: Buffer | string;
  /** In place of a body: pieces to send at once each, until the connection ends. */
  stream?: AsyncIterable<readonly (Buffer | string)[]>;
}

/** `name` is the last part of the path. */
export type Action = (request: HttpRequest, name: string) => Reply | Promise<Reply>;

export const METHODS = ['GET', 'POST', 'DELETE', 'OPTIONS'] as const;

export interface HttpRoute extends Partial<Record<(typeof METHODS)[number], Action>> {
  /** It is the same for every camera, and the page can ask for it without the token. */
  open?: boolean;
}

export type Routes = [path: string, route: HttpRoute][];

export const json = (value: unknown): Reply => ({ type: 'application/json', body: toJson(value) });
