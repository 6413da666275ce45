const { ModelSide } = require('./model-side');
const { observe, show } = require('./observe');

async function outcomeOf(model, operation) {
  try {
    return show((await model[operation.kind](operation)) ?? 'ok');
  } catch (error) {
    if (error.name !== 'V4l2Error') throw error;
    return error.code;
  }
}

/**
 * Applies the operations of a kernel's trace to the queue, or to a mutant of it. Gives the story up
 * to the first step after which the two differ, or nothing if they never do.
 */
async function replay(rig, trace, mutant) {
  const model = new ModelSide(rig, mutant);
  for (const [position, { operation, outcome, scope, seen }] of trace.entries()) {
    const ours = await outcomeOf(model, operation);
    const { text } = observe(model, scope);
    if (ours === outcome && text === seen) continue;
    const history = trace
      .slice(0, position + 1)
      .map((step) => `${show(step.operation)} -> ${step.outcome}`);
    return [...history, `kernel: ${outcome} | ${seen}`, `queue:  ${ours} | ${text}`].join('\n');
  }
  await model.dispose();
  return undefined;
}

module.exports = { replay };
