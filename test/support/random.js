/** Like `Math.random`, but the same for the same seed. */
function seededRandom(seed) {
  const { imul } = Math;
  let state = seed;
  return () => {
    state = (imul(state, 1664525) + 1013904223) | 0;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Bytes that look random and are the same for the same seed. */
function randomBytes(size, seed) {
  const bytes = Buffer.alloc(size);
  const random = seededRandom(seed);
  for (let index = 0; index < size; index++) bytes[index] = random() * 256;
  return bytes;
}

module.exports = { randomBytes, seededRandom };
