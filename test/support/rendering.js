const { implementations } = require('../../dist/image/implementations');
const { targetSamples } = require('../../dist/image/packings');
const { planFor } = require('../../dist/image/plan');
const { render } = require('../../dist/image/render');

const GUARD = 0xa5;

/** The result's bytes. Throws unless every implementation gives the same, and writes nothing else. */
function renderEverywhere(source, target, wish = {}) {
  const whole = { to: typeof target === 'string' ? targetSamples(target) : target, ...wish };
  const size = planFor(source, whole).targetSize;
  const [first, ...others] = implementations().map((name, index) => {
    // A byte that is left unwritten then differs between them.
    const memory = Buffer.alloc(size + 65, GUARD).fill(index, 1, 1 + size);
    const { data } = render(source, whole, memory.subarray(1), name);
    if ([memory[0], ...memory.subarray(1 + size)].some((byte) => byte !== GUARD)) {
      throw new Error(`${name} wrote outside its result`);
    }
    return { name, data };
  });
  const other = others.find(({ data }) => !data.equals(first.data));
  if (other) throw new Error(`${first.name} and ${other.name} differ`);
  return first.data;
}

module.exports = { renderEverywhere };
