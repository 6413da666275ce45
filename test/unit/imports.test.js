const { execFileSync } = require('node:child_process');
const { existsSync, readdirSync, readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { preProcessFile } = require('typescript');

const LIB = join(__dirname, '../../lib');
const files = readdirSync(LIB, { recursive: true }).filter((file) => file.endsWith('.ts'));

/** The files of lib/ that one imports, for types or for values. */
function importsOf(file) {
  return preProcessFile(readFileSync(join(LIB, file), 'utf8'), true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName.replace(/\.js$/, '')))
    .map((stem) => (existsSync(join(LIB, stem, 'index.ts')) ? `${stem}/index.ts` : `${stem}.ts`));
}

const graph = new Map(files.map((file) => [file, importsOf(file)]));

function reachableFrom(file) {
  const reached = new Set(graph.get(file));
  for (const each of reached) for (const next of graph.get(each)) reached.add(next);
  return reached;
}

test('no file imports itself in a circle, but for a buffer and its request', () => {
  // `buffer.request` and `request.buffers` are both public.
  expect(files.filter((file) => reachableFrom(file).has(file)).sort()).toEqual([
    'vb2/buffer.ts',
    'vb2/request.ts',
  ]);
});

test('no name stands for two types', () => {
  const declared = /^(?:export )?(?:abstract )?(?:class|interface|type|enum) (\w+)/gm;
  const names = files.flatMap((file) =>
    [...readFileSync(join(LIB, file), 'utf8').matchAll(declared)].map(([, name]) => name),
  );
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test.each([
  ['the command', 'cli/program.js'],
  ['the test kit', 'testing/index.js'],
  ["a webcam's process", 'testing/usb/webcam-commands.js'],
])('%s loads no encoder, recorder or check until it needs one', (_, entry) => {
  const program = `require(process.argv[1]); console.log(Object.keys(require.cache).join('\\n'))`;
  const loaded = execFileSync(process.execPath, ['-e', program, join(LIB, '../dist', entry)]);
  expect(String(loaded)).toContain(entry);
  expect(String(loaded)).not.toMatch(
    /\/dist\/(video\/encod|record\/recorder|check\/|codec\/codec)/,
  );
});
