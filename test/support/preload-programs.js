// A guest that counts instructions skips time while it waits for the host's files. Node reads its
// own code page by page as it is first run, such as when a webcam's process first collects garbage
// or optimises a function, and that would show as a pause in a stream. So all of it is read first.
const { createReadStream, readFileSync } = require('node:fs');
const { finished } = require('node:stream/promises');

module.exports = async function preloadPrograms() {
  const mapped = readFileSync('/proc/self/maps', 'utf8').matchAll(/ r-xp .* (\/\S+)$/gm);
  for (const file of new Set(Array.from(mapped, ([, path]) => path)))
    await finished(createReadStream(file, { highWaterMark: 1 << 22 }).resume());
};
