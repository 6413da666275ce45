const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { cached } = require('../../../dist/lab/cache');

let folder;
let target;
const writing = (text) => async (result) => fs.writeFileSync(join(result, 'file'), text);
const content = () => fs.readFileSync(join(target, 'file'), 'utf8');

beforeEach(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'lab-cache-'));
  target = join(folder, 'entry');
});
afterEach(() => fs.rmSync(folder, { recursive: true }));

test('an entry is made once', async () => {
  await cached(target, writing('first'));
  await cached(target, () => Promise.reject(new Error('no network')));
  expect(content()).toBe('first');
});

test('a set-up that fails half-way leaves nothing', async () => {
  const failing = (result) => writing('half')(result).then(() => Promise.reject(new Error('cut')));
  await expect(cached(target, failing)).rejects.toThrow('cut');
  expect(fs.readdirSync(folder)).toEqual([]);
});

test('of two runs that race, the first to finish wins and both succeed', async () => {
  await cached(target, async (result) => {
    await writing('slow')(result);
    await cached(target, writing('quick'));
  });
  expect(content()).toBe('quick');
  expect(fs.readdirSync(folder)).toEqual(['entry']);
});

test('what a killed run left is removed once it is old', async () => {
  for (const name of ['.partial-old', '.partial-new']) fs.mkdirSync(join(folder, name));
  fs.utimesSync(join(folder, '.partial-old'), 0, 0);
  await cached(target, writing('whole'));
  expect(fs.readdirSync(folder).sort()).toEqual(['.partial-new', 'entry']);
});
