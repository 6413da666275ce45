import type { IncomingMessage } from 'node:http';
import { within } from '../util/waiting';
import { HttpError } from './guard';

const MAX_BODY = 16_384;
const tooLarge = (): HttpError =>
  new HttpError(413, `The body may have ${MAX_BODY} bytes at most.`);

async function collect(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop must not close the connection, or the response would never arrive.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BODY) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** What a framework's own parser has made of the body, as text again. */
function parsedBody({ body }: IncomingMessage & { body?: unknown }): string {
  if (body === undefined)
    throw new HttpError(500, 'Something has read the body already. Put this handler before it.');
  const text =
    typeof body === 'string' || Buffer.isBuffer(body) ? body.toString() : JSON.stringify(body);
  if (Buffer.byteLength(text) > MAX_BODY) throw tooLarge();
  return text;
}

/** A form cannot send these types, and a script on another site may not without asking first. */
export async function readBody(
  request: IncomingMessage,
  type: 'application/json' | 'application/sdp',
  timeout: number,
): Promise<string> {
  if (request.headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== type)
    throw new HttpError(415, `The body must be ${type}.`);
  if (request.readableEnded) return parsedBody(request);
  const text = await within(timeout, collect(request));
  if (text === undefined) throw new HttpError(408, 'The body took too long to arrive.');
  return text;
}

export async function readJson(request: IncomingMessage, timeout: number): Promise<unknown> {
  const text = await readBody(request, 'application/json', timeout);
  try {
    return JSON.parse(text);
  } catch {
    throw new HttpError(400, 'The body is not JSON.');
  }
}
