// Runs sequences in this process, which it takes over, and prints a report as JSON.
//
//   node test/support/simulation/main.js --seed 1 --from 17 --count 1 --tell
const { parseArgs } = require('node:util');

const { values: flags } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    from: { type: 'string', default: '0' },
    count: { type: 'string', default: 'Infinity' },
    /** No sequence is begun after this many. */
    seconds: { type: 'string', default: 'Infinity' },
    /** Stops after this many sequences have failed. */
    failures: { type: 'string', default: '5' },
    /** The name of a rule to break. */
    mutant: { type: 'string' },
    /** Skips the sequences whose plans, as JSON, do not match this regular expression. */
    only: { type: 'string', default: '' },
    /** Leaves out the kinds of later editions. */
    edition: { type: 'string', default: 'Infinity' },
    /** Uses the real FFmpeg, on real time. */
    real: { type: 'boolean' },
    /** Prints an account of each sequence, in place of the report. */
    tell: { type: 'boolean' },
  },
});

// The library must not be loaded before this.
if (flags.mutant) require('./mutants').breakRule(flags.mutant);

const { createHash } = require('node:crypto');
const { judge } = require('./ledger');
const { planSequence } = require('./plan');
const { Run } = require('./run');

function tally(report, run) {
  const count = (table, name) => (table[name] = (table[name] ?? 0) + 1);
  for (const { kind } of run.events) count(report.events, kind);
  for (const { kind } of run.plan.sources) count(report.sources, kind);
  for (const { kind, parent, outcome, shown } of run.consumers) {
    count(report.outcomes, outcome);
    count(report.pairs, `${kind} of ${parent.kind}`);
    report.delivered += shown?.length ?? 0;
  }
  report.sequences++;
  report.frames += run.nodes.get('source0').feed.slots.length;
  report.children += run.world.children.length;
  report.simulatedSeconds += run.plan.length / 1000;
}

async function main() {
  const world = flags.real
    ? new (require('./real-world').RealWorld)()
    : new (require('./scripted-world').ScriptedWorld)();
  const report = { sequences: 0, frames: 0, delivered: 0, children: 0, simulatedSeconds: 0 };
  Object.assign(report, { sources: {}, pairs: {}, events: {}, outcomes: {}, failures: [] });
  const digest = createHash('sha256');
  let run;
  const escaped = (error) => run.faults.push(`nothing handled ${error?.stack ?? error}`);
  process.on('unhandledRejection', escaped).on('uncaughtException', escaped);
  // The library warns of callbacks that fail late, and of options that have no effect.
  process.removeAllListeners('warning');

  const [from, count] = [Number(flags.from), Number(flags.count)];
  for (let index = from; index < from + count && process.uptime() < flags.seconds; index++) {
    const plan = planSequence(flags.seed, index, Number(flags.edition));
    if (!JSON.stringify(plan).match(flags.only)) continue;
    run = new Run(world, plan);
    await world.run(run.plan, () => run.play());
    const faults = await judge(run);
    const account = run.account();
    world.clear?.();
    tally(report, run);
    digest.update(account);
    const story = [`seed ${flags.seed}, sequence ${index}:`, ...faults, '', account].join('\n');
    if (flags.tell) console.log(story);
    if (faults.length > 0) report.failures.push({ index, faults, story });
    if (report.failures.length >= flags.failures) break;
  }
  const whole = { ...report, digest: digest.digest('hex'), seconds: process.uptime() };
  return flags.tell ? '' : JSON.stringify(whole);
}

// A run that has failed may have left timers.
main().then(
  (text) => process.stdout.write(text, () => process.exit(0)),
  (error) => process.stderr.write(`${error.stack}\n`, () => process.exit(1)),
);
