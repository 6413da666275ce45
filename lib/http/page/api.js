const token = new URLSearchParams(location.search).get('token');
/** By this the server knows that the page's players and its snapshots are one viewer. */
const viewer = crypto.getRandomValues(new Uint32Array(4)).join('-');
const TIMEOUT_MS = 15_000;

/** The address of one of the server's paths. It is relative, so that a proxy may add a prefix. */
function address(path) {
  const url = new URL(path, location.href);
  if (token !== null) url.searchParams.set('token', token);
  url.searchParams.set('viewer', viewer);
  return url;
}

/** A refusal throws the server's words, with its `status`. */
export async function send(path, settings) {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(address(path), { signal, ...settings });
  if (response.ok) return response;
  const { status, headers } = response;
  // A proxy's own refusal is a whole page of markup.
  const isOurs = headers.get('Content-Type')?.startsWith('text/plain');
  const words = isOurs ? (await response.text()).trim() : `The server answered with ${status}.`;
  throw Object.assign(new Error(words), { status });
}

export const post = (path, type, body) =>
  send(path, { method: 'POST', headers: { 'Content-Type': type }, body });

/** Gets JSON, or with a body posts some. */
export async function ask(path, body) {
  return (await (body ? post(path, 'application/json', JSON.stringify(body)) : send(path))).json();
}

/** What to tell the viewer of a request that has failed. */
export const explain = (error) => (error.status ? error.message : 'The server does not answer.');

/** Whether a request has failed because the server or the camera is away or busy. */
export const isTransient = ({ status }) => !status || (status >= 502 && status <= 504);
