// The page and its files.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import type { Action, HttpRoute, Reply, Routes } from './route';

const FOLDER = join(__dirname, '../../lib/http/page');
const INDEX = 'index.html';
const TYPES = new Map([
  ['.html', 'text/html'],
  ['.css', 'text/css'],
  ['.svg', 'image/svg+xml'],
  ['.js', 'text/javascript'],
]);

const file = (name: string): Reply => ({
  type: `${TYPES.get(extname(name)) ?? ''}; charset=utf-8`,
  body: readFileSync(join(FOLDER, name)),
});

/** What lets the page's one inline script run, under its Content Security Policy. */
export function inlineScriptHash(): string {
  const [, script = ''] = /<script>([^]*?)<\/script>/.exec(String(file(INDEX).body)) ?? [];
  return `sha256-${createHash('sha256').update(script).digest('base64')}`;
}

/** `actions` are the routes that clients of mjpg-streamer ask the root for, as `?action=`. */
export function pageRoutes(actions: ReadonlyMap<string, HttpRoute>): Routes {
  const index = file(INDEX);
  const root: Action = (request, url) => {
    const route = actions.get(url.searchParams.get('action') ?? '');
    const action = (request.method === 'HEAD' ? route?.HEAD : undefined) ?? route?.GET;
    if (action) return action(request, url);
    // The page's links are relative, so its own address must end in a slash.
    const name = request.originalTarget.split('?')[0]?.split('/').at(-1);
    return name ? { status: 302, headers: { Location: `./${name}/${url.search}` } } : index;
  };
  const assets = readdirSync(FOLDER).filter((name) => name !== INDEX && TYPES.has(extname(name)));
  return [
    ['/', { GET: root }],
    ...assets.map((name): Routes[number] => {
      const reply = file(name);
      return [`/${name}`, { GET: () => reply, open: 'asset' }];
    }),
  ];
}
