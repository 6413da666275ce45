const { execFileSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { inLab, loadModule, nodesOf, unloadModule } = require('../../support/modules');

const driverOf = (path) =>
  /Driver name +: (.*)/.exec(execFileSync('v4l2-ctl', ['-d', path, '--info']))[1];

test.each([
  ['vivid', 'vivid'],
  ['vim2m', 'vim2m'],
  ['vicodec', 'vicodec'],
  ['v4l2loopback', 'v4l2 loopback'],
])('%s loads, and is unloaded only in the lab', async (name, driver) => {
  const [{ path }] = await loadModule(name);
  expect(driverOf(path)).toBe(driver);
  await unloadModule(name);
  expect(existsSync(path)).toBe(!inLab);
});

test('a missing driver is an error that names it', async () => {
  await expect(loadModule('no-such-driver')).rejects.toThrow('no-such-driver');
});

if (inLab) {
  afterAll(() => unloadModule('vivid'));

  test('loading again applies the new parameters', async () => {
    await loadModule('vivid', 'n_devs=1 node_types=1');
    await loadModule('vivid', { n_devs: 2, node_types: [1, 1] });
    const names = nodesOf('vivid').map(({ name }) => name);
    expect(names).toEqual(['vivid-000-vid-cap', 'vivid-001-vid-cap']);
  });

  test('a misspelt parameter is an error', async () => {
    await expect(loadModule('vivid', { n_dves: 2 })).rejects.toThrow("no parameter 'n_dves'");
  });
}
