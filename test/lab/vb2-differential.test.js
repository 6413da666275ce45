// The TypeScript queue against the kernel's videobuf2; docs/vb2.md lists where they are meant to
// differ. The guest only drives vivid and takes notes. The queue and its mutants follow those on
// the host, because under emulation they would take ten times as long as the kernel does.
const { mkdtemp, readFile, rm, writeFile } = require('node:fs/promises');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const fc = require('fast-check');
const { BufferFlag } = require('videobuf/vb2');
const { KERNEL_SERIES, runInLab } = require('../../dist/lab');
const { mutants } = require('../support/differential/mutants');
const { replay } = require('../support/differential/replay');
const { rigsOn, vividParameters } = require('../support/differential/rigs');
const { MEMORIES } = require('../support/differential/steps');

const SEED = Number(process.env.VIDEOBUF_SEED ?? 1);
/** The queue follows this kernel. On the others, fewer sequences look for what differs from it. */
const REFERENCE = '6.12';
const sequencesOn = (kernel) =>
  Number(process.env.VIDEOBUF_SEQUENCES ?? (kernel === REFERENCE ? 2040 : 480));
const TIME_LIMIT = 900_000;

const sequence = fc.record({
  memory: fc.constantFrom(...MEMORIES),
  prefersRequests: fc.boolean(),
  steps: fc.array(fc.nat(), { minLength: 4, maxLength: 40, size: 'max' }),
});

/** For each rig, what the kernel did in each of its sequences. */
async function recordOn(kernel, rigs) {
  const folder = await mkdtemp(join(tmpdir(), 'videobuf-differential-'));
  try {
    const numRuns = Math.ceil(sequencesOn(kernel) / rigs.length);
    const sample = ({ instance }) =>
      fc.sample(fc.noBias(sequence), { seed: SEED * rigs.length + instance, numRuns });
    await writeFile(join(folder, 'sequences.json'), JSON.stringify(rigs.map(sample)));
    const parameters = Object.entries(vividParameters).map((entry) => entry.join('='));
    const { status } = await runInLab(
      [process.execPath, require.resolve('../support/differential/record'), folder],
      {
        kernel,
        lean: true,
        drivers: [`vivid ${parameters.join(' ')}`],
        writable: [folder],
        timeout: TIME_LIMIT,
      },
    );
    if (status !== 0) throw new Error(`the recorder ended with status ${status}`);
    return JSON.parse(await readFile(join(folder, 'traces.json'), 'utf8'));
  } finally {
    await rm(folder, { recursive: true });
  }
}

const codeOf = ({ outcome }) => (outcome.startsWith('E') ? outcome : 'ok');

describe.each(KERNEL_SERIES)('on Linux %s', (kernel) => {
  const rigs = rigsOn(kernel);
  let traces;

  beforeAll(async () => {
    traces = await recordOn(kernel, rigs);
  }, TIME_LIMIT + 60_000);

  test.each(rigs)('the queue agrees with vivid at every step: $name', async (rig) => {
    const own = traces[rig.instance];
    expect(own.length * rigs.length).toBeGreaterThanOrEqual(sequencesOn(kernel));
    const stories = [];
    for (const trace of own) stories.push(await replay(rig, trace));
    const [shortest] = stories.filter(Boolean).sort((a, b) => a.length - b.length);
    if (shortest) throw new Error(`with seed ${SEED}:\n${shortest}`);
  });

  test('every operation that the kernel has succeeds at some step', () => {
    const steps = traces.flat(2);
    const kindsOf = (some) => new Set(some.map(({ operation }) => operation.kind));
    const succeeded = kindsOf(steps.filter((step) => codeOf(step) === 'ok'));
    const never = [...kindsOf(steps)].filter((kind) => !succeeded.has(kind));
    expect([kindsOf(steps).size, never]).toEqual([17, kernel === '6.1' ? ['removeBuffers'] : []]);
  });

  // The rest shows that the sequences are thorough, which takes all of them.
  if (kernel !== REFERENCE) return;

  test('the sequences bring out every result of every operation', () => {
    const seen = {};
    for (const step of traces.flat(2)) (seen[step.operation.kind] ??= new Set()).add(codeOf(step));
    const results = Object.entries(seen).map(([kind, codes]) => [
      kind,
      [...codes].sort().join(' '),
    ]);
    expect(Object.fromEntries(results)).toEqual({
      requestBuffers: 'EBUSY EINVAL ok',
      createBuffers: 'EBUSY EINVAL ENOBUFS ok',
      removeBuffers: 'EBUSY EINVAL ok',
      prepareBuffer: 'EBUSY EINVAL EIO ok',
      queueBuffer: 'EBADR EBUSY EINVAL EIO ok',
      dequeueBuffer: 'EAGAIN EBUSY EINVAL EIO ok',
      queryBuffer: 'EINVAL ok',
      exportBuffer: 'EBUSY EINVAL ok',
      mapBuffer: 'EINVAL ok',
      streamOn: 'EBUSY EINVAL ok',
      streamOff: 'EBUSY ok',
      queueRequest: 'EBUSY EINVAL EIO ENOENT ok',
      reinitRequest: 'EBUSY ok',
      unmap: 'ok',
      finish: 'ok',
      inject: 'ok',
      close: 'ok',
    });
  });

  test.each(rigs)(
    'buffers of each memory type complete, and poll gives each answer: $name',
    (rig) => {
      const steps = traces[rig.instance].flat();
      const dequeued = steps.filter(
        (step) => step.operation.kind === 'dequeueBuffer' && codeOf(step) === 'ok',
      );
      for (const memory of MEMORIES) {
        expect(
          dequeued.filter(({ scope }) => scope.memory === memory).length,
        ).toBeGreaterThanOrEqual(10);
      }
      for (const readiness of ['ready', 'waiting', 'error']) {
        expect(steps.some(({ seen }) => seen.includes(readiness))).toBe(true);
      }
    },
  );

  test('the sequences show every flag that vivid can have', () => {
    let flags = 0;
    for (const { seen } of traces.flat(2))
      for (const hex of seen.match(/0x\w+/g) ?? []) flags |= hex;
    const unseen = Object.keys(BufferFlag).filter((name) => (flags & BufferFlag[name]) === 0);
    expect(unseen).toEqual([
      'M2M_HOLD_CAPTURE_BUF',
      'TIMESTAMP_COPY',
      'TSTAMP_SRC_MASK',
      'TSTAMP_SRC_SOE',
    ]);
  });

  async function catches(mutant) {
    for (const position of traces[0].keys()) {
      for (const rig of rigs) {
        const trace = traces[rig.instance][position];
        if ((await replay(rig, trace, mutant)) && !(await replay(rig, trace))) return true;
      }
    }
    return false;
  }

  test.each(Object.keys(mutants))('a queue that %s is caught', async (name) => {
    expect(await catches(mutants[name])).toBe(true);
  });
});
