/** Bytes that look random and are the same for the same seed. */
function randomBytes(size, seed) {
  const bytes = Buffer.alloc(size);
  const { imul } = Math;
  let state = seed;
  for (let index = 0; index < size; index++) {
    state = (imul(state, 1664525) + 1013904223) | 0;
    bytes[index] = state >>> 24;
  }
  return bytes;
}

module.exports = { randomBytes };
