import type { IncomingMessage } from 'node:http';
import { within } from '../util/waiting';
import { Refusal } from './guard';

const MAX_BODY = 16_384;
const tooLarge = (): Refusal => new Refusal(413, `The body may have ${MAX_BODY} bytes at most.`);

async function collect(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the loop must not close the connection, or the refusal would never arrive.
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BODY) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** What a framework's own parser has made of the body, as text again. */
function parsedBody({ body }: IncomingMessage & { body?: unknown }): string {
  if (body === undefined)
    throw new Refusal(500, 'Something has read the body already. Put this handler before it.');
  const text =
    typeof body === 'string' || Buffer.isBuffer(body) ? body.toString() : JSON.stringify(body);
  if (Buffer.byteLength(text) > MAX_BODY) throw tooLarge();
  return text;
}

/** A form cannot send these types, and a script on another site may not without asking first. */
export async function readBody(
  request: IncomingMessage,
  type: 'application/json' | 'application/sdp',
  patience: number,
): Promise<string> {
  if (request.headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== type)
    throw new Refusal(415, `The body must be ${type}.`);
  if (request.readableEnded) return parsedBody(request);
  const text = await within(patience, collect(request));
  if (text === undefined) throw new Refusal(408, 'The body took too long to arrive.');
  return text;
}

export async function readJson(request: IncomingMessage, patience: number): Promise<unknown> {
  const text = await readBody(request, 'application/json', patience);
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal(400, 'The body is not JSON.');
  }
}
