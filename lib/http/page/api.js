const token = new URLSearchParams(location.search).get('token');
const TIMEOUT_MS = 15_000;

/** The address of one of the server's paths. It is relative, so that a proxy may add a prefix. */
export function address(path) {
  const url = new URL(path, location.href);
  if (token !== null) url.searchParams.set('token', token);
  return url;
}

/** Gets a path, or with a body posts it. A refusal throws the server's words, with its `status`. */
export async function send(path, type, body) {
  const post = { method: 'POST', headers: { 'Content-Type': type }, body };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(address(path), { ...(body && post), signal });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
}

/** The same, in JSON both ways. */
export async function ask(path, body) {
  return (await send(path, 'application/json', JSON.stringify(body))).json();
}

/** Sets an element's text only if it differs, or a screen reader would announce it again. */
export function setText(id, text) {
  const element = document.getElementById(id);
  if (element.textContent !== String(text)) element.textContent = text;
}
