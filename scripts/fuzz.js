// Fuzzes the JPEG decoder and editor beside libjpeg-turbo, with libFuzzer under the sanitizers.
//
//   npm run fuzz                    a short run from a fixed seed
//   npm run fuzz -- --minutes 60    a long one, which goes on from the inputs of the last
//   npm run fuzz -- --coverage      what those inputs reach
//   npm run fuzz -- FILE            one input, such as that of a failure
const { execFileSync } = require('node:child_process');
const { mkdirSync, rmSync } = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { JPEG_SOURCES } = require('./jpeg-sources');
const { installLine, missingPackages } = require('./lab/packages');
const { ROOT } = require('./setup');

const OUT = path.join(ROOT, 'build-fuzz');
const CORPUS = path.join(OUT, 'corpus');
const SHORT_RUN = ['-seed=1', '-runs=60000', '-reload=0'];
const LIMITS = ['-max_len=8192', '-timeout=20', `-artifact_prefix=${OUT}/`];
const SOURCES = ['test/fuzz/jpeg-decoder.cc', ...JPEG_SOURCES];

/** @param {string[]} command @param {Record<string, string>} [env] */
function run([program, ...args], env = {}) {
  execFileSync(program, args, { cwd: ROOT, stdio: 'inherit', env: { ...process.env, ...env } });
}

/** @param {string} name @param {string[]} flags */
function build(name, flags) {
  const program = path.join(OUT, name);
  const common = ['-std=c++17', '-O1', '-g', '-Inative', '-D_GLIBCXX_ASSERTIONS'];
  run(['clang++', ...common, ...flags, ...SOURCES, '-o', program]);
  return program;
}

function writeSeeds() {
  const folder = path.join(OUT, 'seeds');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  run([process.execPath, 'test/fuzz/seeds.js', folder]);
  return folder;
}

function reportCoverage() {
  const flags = ['-fsanitize=fuzzer', '-fprofile-instr-generate', '-fcoverage-mapping'];
  const program = build('coverage', flags);
  const [raw, merged] = [`${program}.profraw`, `${program}.profdata`];
  run([program, '-runs=0', '-verbosity=0', CORPUS, writeSeeds()], { LLVM_PROFILE_FILE: raw });
  run(['llvm-profdata', 'merge', raw, '-o', merged]);
  run(['llvm-cov', 'report', program, `-instr-profile=${merged}`, 'native/jpeg']);
}

function main() {
  const { values, positionals } = parseArgs({
    options: { minutes: { type: 'string' }, coverage: { type: 'boolean' } },
    allowPositionals: true,
  });
  const seconds = Math.round(60 * Number(values.minutes ?? 1));
  if (!(seconds > 0)) throw new Error('--minutes must be a number above 0');
  const missing = missingPackages(['fuzz', 'jpeg']);
  if (missing.length > 0) throw new Error(`packages are missing: ${installLine(missing)}`);
  mkdirSync(CORPUS, { recursive: true });
  if (values.coverage) return reportCoverage();
  const sanitizers = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all'];
  // Tracing each comparison of the entropy decoder makes it several times slower.
  const program = build('jpeg-decoder', [...sanitizers, '-fno-sanitize-coverage=trace-cmp']);
  if (positionals.length > 0) return run([program, ...positionals]);
  const length = values.minutes ? [`-max_total_time=${seconds}`, CORPUS] : SHORT_RUN;
  run([program, ...LIMITS, '-verbosity=0', '-print_final_stats=1', ...length, writeSeeds()]);
}

try {
  main();
} catch (error) {
  console.error(`fuzz: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
