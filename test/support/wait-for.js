const { setTimeout: delay } = require('node:timers/promises');

/** Polls until `condition` gives something truthy, and returns that. The limit only names what hung. */
async function waitFor(what, condition, { timeout = 300_000, interval = 20 } = {}) {
  const deadline = performance.now() + timeout;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > deadline) throw new Error(`waited ${timeout} ms in vain for ${what}`);
    await delay(interval);
  }
}

module.exports = { waitFor };
