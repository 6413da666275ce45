// Debian's Firefox, which Playwright cannot drive: its page reports to the test's server.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtemp, rm, writeFile } = require('node:fs/promises');
const { networkInterfaces, tmpdir } = require('node:os');
const { join } = require('node:path');

const PREFERENCES = {
  // With only loopback, it would take itself to be offline.
  'network.manage-offline-status': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
};

/** Opens a page in a headless Firefox with a new profile. `failed` rejects if Firefox exits. */
async function openInFirefox(url) {
  // No setting stops all of its requests to Mozilla.
  if (Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
    throw new Error('Firefox needs a network with only loopback: npm test -- --only live');
  const home = await mkdtemp(join(tmpdir(), 'videobuf-firefox-'));
  const lines = Object.entries(PREFERENCES).map(([key, value]) => `user_pref("${key}", ${value});`);
  await writeFile(join(home, 'user.js'), lines.join('\n'));
  const firefox = spawn('firefox-esr', ['--headless', '--no-remote', '--profile', home, url], {
    env: { PATH: process.env.PATH, HOME: home, MOZ_CRASHREPORTER_DISABLE: '1' },
    stdio: 'ignore',
  });
  const failed = once(firefox, 'exit').then(([code, signal]) => {
    throw new Error(`firefox-esr exited with ${signal ?? code}`);
  });
  const exited = failed.catch(() => {});
  async function close() {
    firefox.kill();
    await exited;
    // Its other processes may still be writing there.
    await rm(home, { recursive: true, maxRetries: 10 });
  }
  return { failed, close };
}

module.exports = { openInFirefox };
