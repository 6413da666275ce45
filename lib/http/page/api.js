const token = new URLSearchParams(location.search).get('token');
const TIMEOUT_MS = 15_000;

/** The address of one of the server's paths. It is relative, so that a proxy may add a prefix. */
export function address(path) {
  const url = new URL(path, location.href);
  if (token !== null) url.searchParams.set('token', token);
  return url;
}

/** Gets JSON, or with a body posts it. A refusal throws the server's words, with its `status`. */
export async function ask(path, body) {
  const post = {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
  };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(address(path), { ...(body && post), signal });
  if (response.ok) return response.json();
  throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
}

/** Sets an element's text only if it differs, or a screen reader would announce it again. */
export function setText(id, text) {
  const element = document.getElementById(id);
  if (element.textContent !== String(text)) element.textContent = text;
}
