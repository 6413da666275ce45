const { readdirSync, readFileSync } = require('node:fs');

/** Nanoseconds for which a process's threads and its children's have run. @returns {number} */
function spentBy(/** @type {number | string | undefined} */ pid) {
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => {
    const read = (/** @type {string} */ name) =>
      readFileSync(`/proc/${pid}/task/${task}/${name}`, 'utf8').split(' ');
    const children = read('children').filter(Boolean);
    return children.reduce(
      (total, child) => total + spentBy(child),
      sum + Number(read('schedstat')[0]),
    );
  }, 0);
}

module.exports = { spentBy };
