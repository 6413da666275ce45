const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { ROOT, run } = require('./support/run');
const { checkSnippets } = require('./support/snippets');

test("the manual's snippets agree with the public types", () => {
  const list = ['git', 'ls-files', '-co', '--exclude-standard', 'README.md', 'docs/*.md'];
  const names = run(list, ROOT).trim().split('\n');
  const pages = names.map((name) => [name, readFileSync(join(ROOT, name), 'utf8')]);
  const { count, mistakes } = checkSnippets(Object.fromEntries(pages));
  expect(mistakes).toEqual([]);
  expect(count).toBeGreaterThan(0);
});

test('a mistake in a snippet is reported with its line', () => {
  const lines = [
    ...['```js', 'await openCamera({ width: true });', '```'],
    ...['<!-- given: show -->', '', '```ts', 'show(frame.pixels, queue.pixels);', '```'],
    ...['```js', "import { listCameras } from 'videobuf';", 'await openCamera();', '```'],
    ...['```sh', 'not code', '```'],
  ];
  expect(checkSnippets({ 'page.md': lines.join('\n') }).mistakes).toEqual([
    expect.stringMatching(/^page.md:2: Type 'true' is not assignable/),
    expect.stringMatching(/^page.md:7: Property 'pixels' does not exist on type 'Frame'/),
    expect.stringMatching(/^page.md:7: Property 'pixels' does not exist on type 'Queue'/),
    expect.stringMatching(/^page.md:11: Cannot find name 'openCamera'/),
  ]);
});
