// Requests from other sites' pages, with the headers that browsers give them.
const { ADAPTERS, postJson, servers } = require('../../support/serving');

const APP = 'http://localhost:5173';
const TOKEN = 'token-of-the-test';
const from = (site, dest, more) => ({ 'Sec-Fetch-Site': site, 'Sec-Fetch-Dest': dest, ...more });
const script = (origin) => from('same-site', 'empty', { Origin: origin });
const preflight = (origin, more) => ({
  method: 'OPTIONS',
  headers: { ...script(origin), 'Access-Control-Request-Method': 'POST', ...more },
});

describe.each(ADAPTERS)('by %s', (adapter) => {
  const start = servers(adapter);
  const startServer = (options) =>
    start({ allowOrigin: [`${APP}/`, 'HTTPS://Home.Example:443'], token: TOKEN, ...options });

  test.each([
    [200, APP, script(APP)],
    [200, 'https://home.example', script('https://home.example')],
    [200, APP, from('same-site', 'image', { Referer: `${APP}/printer?a=b` })],
    [200, APP, { Referer: `${APP}/` }],
    // The browser itself blocks this one, for want of a permission.
    [200, undefined, { Referer: 'http://other.example/' }],
    ...[
      ...['null', 'http://localhost', 'http://localhost:51730', 'https://localhost:5173'],
      ...['http://home.example', 'https://home.example.other', 'https://a.home.example'],
    ].map((origin) => [403, undefined, script(origin)]),
    [403, undefined, { ...script('null'), Referer: `${APP}/` }],
    [403, undefined, from('same-origin', 'empty', { Origin: 'null' })],
    [403, undefined, from('cross-site', 'image')],
    [403, undefined, from('cross-site', 'iframe')],
    [403, undefined, from('cross-site', 'image', { Referer: `http://other.example/${APP}` })],
    [403, undefined, from('cross-site', 'image', { Referer: `${APP}@other.example/` })],
  ])('%i for a snapshot, readable by %s: %j', async (status, reader, headers) => {
    const { ask, camera } = await startServer();
    const response = await ask(`/snapshot.jpg?token=${TOKEN}`, { headers });
    expect([response.status, camera.stats.delivered > 0]).toEqual([status, status === 200]);
    expect(response.headers['access-control-allow-origin']).toBe(reader);
    expect(response.headers['cross-origin-resource-policy']).toBe(
      reader ? 'cross-origin' : 'same-origin',
    );
  });

  test('an allowed origin needs a token on loopback too, and can read why it is refused', async () => {
    const { ask, token } = await startServer({ token: undefined });
    const headers = script(APP);
    const answers = [await ask('/status', { headers }), await ask('/status?token=x', { headers })];
    expect(answers.map(({ status, text }) => [status, text])).toEqual([
      [401, expect.stringMatching(/^This camera needs its token/)],
      [401, "That is not this camera's token.\n"],
    ]);
    expect(answers[0].headers['access-control-allow-origin']).toBe(APP);
    expect((await ask(`/status?token=${token}`, { headers })).status).toBe(200);
  });

  test('a preflight needs no token, and tells no secret', async () => {
    const iceServers = [{ urls: 'turn:127.0.0.1:9', username: 'me', credential: 'turn-secret' }];
    const { ask } = await startServer({ webrtc: { iceServers } });
    const asked = { 'Access-Control-Request-Headers': 'authorization,content-type' };
    const { status, headers } = await ask('/whep', preflight(APP, asked));
    expect([status, headers.link]).toEqual([200, undefined]);
    expect(headers).toMatchObject({
      'access-control-allow-origin': APP,
      'access-control-allow-methods': 'GET, HEAD, POST, OPTIONS',
      'access-control-allow-headers': 'authorization,content-type',
      'accept-post': 'application/sdp',
    });
    expect((await ask('/whep', preflight('http://other.example'))).status).toBe(403);
    expect((await ask('/whep', { method: 'OPTIONS', headers: script(APP) })).status).toBe(401);
  });

  test("cookies are let through only where the application's own check stands for the token", async () => {
    const allowed = async (token) => {
      const { ask } = await startServer({ token });
      const { headers } = await ask('/controls', preflight(APP));
      return headers['access-control-allow-credentials'];
    };
    expect([await allowed(TOKEN), await allowed(false)]).toEqual([undefined, 'true']);
  });

  test('only allowed origins may frame the page, and a refused frame can show why', async () => {
    const { ask } = await startServer();
    const framed = (path, more) => ask(path, { headers: from('cross-site', 'iframe', more) });
    const page = await framed(`/?token=${TOKEN}`);
    expect(page.headers['content-security-policy']).toContain(
      `frame-ancestors ${APP} https://home.example;`,
    );
    expect((await framed(`/?action=stream&token=${TOKEN}`)).status).toBe(403);
    const refused = await framed(`/?token=${TOKEN}`, { Referer: 'http://other.example/?a=secret' });
    expect(refused.text).toMatch(/If http:\/\/other.example is yours, add it to allowOrigin/);
    expect(refused.headers['content-security-policy']).toBe("default-src 'none'");
  });

  test('by default no site may frame it, or pass a preflight', async () => {
    const { ask } = await start();
    expect((await ask('/')).headers['content-security-policy']).toContain("frame-ancestors 'none'");
    expect((await ask('/', { headers: from('same-site', 'iframe') })).status).toBe(403);
    expect((await ask('/controls', preflight(APP))).status).toBe(403);
  });

  test("behind a proxy that changes Host, the browser's word for its own origin is taken", async () => {
    const { ask } = await start();
    const proxied = { Origin: 'https://home.example' };
    const change = (headers) => ask('/controls', postJson({ brightness: 1 }, headers));
    expect((await change(from('same-origin', 'empty', proxied))).status).toBe(200);
    // Over plain HTTP it gives none. The page still loads, to show the remedy.
    expect((await ask('/page.js', { headers: proxied })).status).toBe(200);
    expect(await change(proxied)).toMatchObject({
      status: 403,
      text: expect.stringContaining('make that pass Host on'),
    });
  });

  test('no refusal has the token in it', async () => {
    const { ask } = await startServer();
    const query = `?token=${TOKEN}`;
    const refusals = await Promise.all([
      ask(`/status${query}x`),
      ask(`/none${query}`),
      ask(`/status${query}`, { method: 'DELETE' }),
      ask(`/status${query}`, { headers: { Host: 'other.example' } }),
      ask(`/status${query}`, { headers: script(`http://other.example/${query}`) }),
      ask(`/status`, { headers: from('cross-site', 'image', { Referer: `http://a.b/${query}` }) }),
      ask(`/controls${query}`, postJson('{')),
    ]);
    expect(refusals.map(({ status }) => status)).toEqual([401, 404, 405, 403, 403, 403, 400]);
    expect(JSON.stringify(refusals)).not.toContain(TOKEN);
  });
});
