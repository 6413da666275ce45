const { readdirSync, readFileSync } = require('node:fs');

/** How many of this process's threads have this name. */
const threadsNamed = (name) =>
  readdirSync('/proc/self/task').filter((task) => {
    try {
      return readFileSync(`/proc/self/task/${task}/comm`, 'utf8') === `${name}\n`;
    } catch {
      return false;
    }
  }).length;

module.exports = { threadsNamed };
