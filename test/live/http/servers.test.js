// handler.fetch in real servers, each in a process of its own.
const { fetchRuntime } = require('../../../scripts/test/downloads');
const { closeAfterEach } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { pageForEach } = require('../../support/page');
const { startListening } = require('../../support/programs');
const { programsOf, projects } = require('../../support/recipes');
const { clientOf, picturesOf } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const [folder, save] = [scratchFolders(), projects()];
const { current, goTo, playing, control } = pageForEach();
const ORIGIN = 'http://127.0.0.1:8080';
const APP = 'http://localhost:5173';
const TOKEN = 'token-of-the-test';

/** Its pictures are noise, which soon fills the way to a viewer that does not read. */
const SETUP = `
  import { randomFillSync } from 'node:crypto';
  import { openCamera } from 'videobuf';
  import { createHandler } from 'videobuf/http';
  import { VirtualCamera } from 'videobuf/testing';
  const source = ({ data }) => void randomFillSync(data);
  const controls = [{ label: 'Brightness', default: 128 }];
  const device = new VirtualCamera({ format: 'i420', width: 320, height: 240, fps: 15, source, controls });
  const camera = await openCamera({ device });
  const options = { token: '${TOKEN}', allowOrigin: ['${APP}'], quality: 100, bitrate: 500000 };
  const handler = createHandler(camera, options);
  const place = { hostname: '127.0.0.1', port: 8080 };
  process.on('SIGUSR2', () => device.unplug());`;

const SERVERS = {
  'Hono with cors()': {
    base: '/door',
    runtime: async () => [process.execPath],
    code: `import { serve } from '@hono/node-server';
      import { Hono } from 'hono';
      import { cors } from 'hono/cors';
      serve({ ...place, fetch: new Hono().use(cors()).mount('/door', handler.fetch).fetch });`,
  },
  'Bun.serve': {
    base: '',
    runtime: async () => [await fetchRuntime('bun')],
    code: 'Bun.serve({ ...place, fetch: handler.fetch });',
  },
  'Deno.serve': {
    base: '',
    runtime: async () => [await fetchRuntime('deno'), 'run', '--allow-all'],
    code: 'Deno.serve(place, handler.fetch);',
  },
};

async function run(code, [program, ...words]) {
  const env = { ...process.env, DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: folder() };
  const path = save(code, ['hono', '@hono']);
  return keep(startListening(8080, program, [...words, path, 'virtual'], { env }));
}

describe.each(Object.entries(SERVERS))('in %s', (_, { base, runtime, code }) => {
  const { open, ask, json, status } = clientOf(ORIGIN + base, TOKEN);
  const start = async () => run(SETUP + code, await runtime());
  const viewers = (count) =>
    waitFor(`${count} viewers`, async () => (await status()).viewers === count);

  test('the page plays both ways and changes a control, and frees its place as it goes', async () => {
    const { output } = await start();
    await goTo(`${ORIGIN}${base}?token=${TOKEN}`);
    await playing('WebRTC');
    await control('button', 'MJPEG').click();
    await playing('MJPEG');
    await control('slider', 'Brightness').fill('48');
    await waitFor('the change', async () => (await json('/controls'))[0].value === 48);
    await current().goto('about:blank');
    await viewers(0);
    expect(output().replace(/^Listening on.*\n/, '')).toBe('');
  });

  test('a viewer that goes away frees its place, even while there is nothing to send it', async () => {
    const { child } = await start();
    const responses = [];
    for (const count of [1, 2]) {
      responses.push(await open(`/stream.mjpg?token=${TOKEN}`));
      const pictures = picturesOf(responses.at(-1));
      await waitFor('pictures', () => pictures.length > 1);
      expect((await status()).viewers).toBe(count);
    }
    responses[0].destroy();
    await viewers(1);
    child.kill('SIGUSR2');
    await waitFor('the camera to go', async () => (await status()).cause === 'unplugged');
    responses[1].destroy();
    await viewers(0);
  });

  test('pictures are not piled up for a viewer that does not read', async () => {
    await start();
    await open(`/stream.mjpg?token=${TOKEN}`);
    expect(await waitFor('skipping', async () => (await status()).skipped > 20)).toBe(true);
  });

  test('the token and the origin are checked', async () => {
    await start();
    const from = (Origin, query = `?token=${TOKEN}`) =>
      ask(`/status${query}`, { headers: { Origin } });
    const answers = [await from(APP), await from(APP, ''), await from('http://other.example')];
    expect(answers.map(({ status }) => status)).toEqual([200, 401, 403]);
    expect([APP, '*']).toContain(answers[0].headers['access-control-allow-origin']);
  });
});

test("the recipe for Hono prints its page's address", async () => {
  const { output } = await run(programsOf('recipes.md', 'Hono')[0], [process.execPath]);
  await goTo(await waitFor('the address', () => /^http\S+/m.exec(output())?.[0]));
  await playing('WebRTC');
  expect(current().url()).toMatch(/\/door\/\?token=[\w-]{24}$/);
});
