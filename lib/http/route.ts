import type { IncomingMessage, ServerResponse } from 'node:http';
import { toJson } from '../util/json';

export interface Reply {
  /** Default: 200. */
  status?: number;
  headers?: Readonly<Record<string, string | readonly string[]>>;
  type?: string;
  body?: Buffer | string;
}

/** It gives nothing if it has answered by itself. `name` is the last part of the path. */
export type Action = (
  request: IncomingMessage,
  response: ServerResponse,
  name: string,
) => Reply | undefined | Promise<Reply>;

export const METHODS = ['GET', 'POST', 'DELETE', 'OPTIONS'] as const;

export interface HttpRoute extends Partial<Record<(typeof METHODS)[number], Action>> {
  /** It is the same for every camera, and the page can ask for it without the token. */
  open?: boolean;
}

export type Routes = [path: string, route: HttpRoute][];

export const json = (value: unknown): Reply => ({ type: 'application/json', body: toJson(value) });
