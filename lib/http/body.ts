import { within } from '../util/waiting';
import { HttpError } from './guard';
import type { HttpRequest } from './route';

const MAX_BODY = 16_384;

export function checkBodySize(size: number): void {
  if (size > MAX_BODY) throw new HttpError(413, `The body may have ${MAX_BODY} bytes at most.`);
}

export const bodyTaken = (): HttpError =>
  new HttpError(500, 'Something has read the body already. Put this handler before it.');

/** The text of a body, which has `timeout` milliseconds to arrive. */
export async function collect(body: AsyncIterable<Uint8Array>, timeout: number): Promise<string> {
  const read = async (): Promise<string> => {
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of body) {
      checkBodySize((size += chunk.length));
      chunks.push(chunk);
    }
    return Buffer.concat(chunks).toString();
  };
  const text = await within(timeout, read());
  if (text === undefined) throw new HttpError(408, 'The body took too long to arrive.');
  return text;
}

/** A form cannot send these types, and a script on another site may not without asking first. */
export async function readBody(
  request: HttpRequest,
  type: 'application/json' | 'application/sdp' | 'application/trickle-ice-sdpfrag',
): Promise<string> {
  if (request.headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== type)
    throw new HttpError(415, `The body must be ${type}.`);
  return request.text();
}

export async function readJson(request: HttpRequest): Promise<unknown> {
  const text = await readBody(request, 'application/json');
  try {
    return JSON.parse(text);
  } catch {
    throw new HttpError(400, 'The body is not JSON.');
  }
}
