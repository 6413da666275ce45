import { HttpError } from './guard';
import type { HttpRequest } from './route';

/** A form cannot send these types, and a script on another site may not without asking first. */
export async function readBody(
  request: HttpRequest,
  type: 'application/json' | 'application/sdp',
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
