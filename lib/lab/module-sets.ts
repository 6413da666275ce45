// The modules that Debian's kernels leave out, and where the sources of each are.
import type { Kernel } from './kernel';
import { type LoopbackVersion, SUITES } from './releases';

/** The latest v4l2loopback in some suites, of one version if that is given. */
export interface LoopbackSource {
  readonly suites: readonly string[];
  readonly version?: LoopbackVersion;
}

/** Modules that the lab builds together. */
export interface ModuleSet {
  /**
   * The name of its folder in the cache. A set's contents must never change, since existing caches
   * stay in use.
   */
  readonly name: string;
  readonly modules: readonly string[];
  /** Their sources in the kernel's, under drivers/media. */
  readonly sources: readonly string[];
  readonly loopback?: LoopbackSource;
  /** The shipped modules that they depend on, under drivers/media. */
  readonly dependencies: readonly string[];
  readonly kbuild: string;
}

const CORE = ['mc', 'v4l2-core', 'common/videobuf2'];
const VIMC_PARTS = ['core', 'common', 'streamer', 'capture', 'debayer', 'scaler', 'sensor', 'lens'];

const CODECS: ModuleSet = {
  name: 'codecs',
  modules: ['v4l2-mem2mem', 'vim2m', 'vicodec'],
  sources: ['v4l2-core/v4l2-mem2mem.c', 'test-drivers/vim2m.c', 'test-drivers/vicodec/*.[ch]'],
  dependencies: CORE,
  kbuild: 'vicodec-y := vicodec-core.o codec-fwht.o codec-v4l2-fwht.o',
};

const CODECS_AND_LOOPBACK_0_12: ModuleSet = {
  ...CODECS,
  name: 'extra',
  modules: [...CODECS.modules, 'v4l2loopback'],
  loopback: { suites: ['bookworm'], version: '0.12' },
  // Linux 6.8 removed strlcpy, which Debian 12's v4l2loopback still calls.
  kbuild: `${CODECS.kbuild}
CFLAGS_v4l2loopback.o := $(if $(filter 1,$(PATCHLEVEL)),,-Dstrlcpy=strscpy)`,
};

const VIMC: ModuleSet = {
  name: 'vimc',
  modules: ['vimc'],
  sources: ['test-drivers/vimc/*.[ch]'],
  dependencies: [...CORE, 'common/v4l2-tpg'],
  kbuild: `vimc-y := ${VIMC_PARTS.map((part) => `vimc-${part}.o`).join(' ')}`,
};

const loopbackFrom = (suites: readonly string[], version?: LoopbackVersion): ModuleSet => ({
  name: `loopback-${version ?? 'newest'}`,
  modules: ['v4l2loopback'],
  sources: [],
  loopback: { suites, version },
  dependencies: ['mc', 'v4l2-core'],
  kbuild: '',
});

function loopbackSet({ series, loopback }: Kernel): ModuleSet {
  // Only a recent v4l2loopback compiles for the newest kernel. Other kernels get a fixed version.
  if (series === 'newest') return loopbackFrom(SUITES.newest, loopback);
  if (loopback === '0.15') return loopbackFrom(['trixie'], loopback);
  if (loopback === '0.13') return loopbackFrom(['bookworm-backports'], loopback);
  return CODECS_AND_LOOPBACK_0_12;
}

/** The set that has the memory-to-memory framework and its drivers. */
export const codecSet = ({ series }: Kernel): ModuleSet =>
  series === 'newest' ? CODECS : CODECS_AND_LOOPBACK_0_12;

/** The sets that most runs need. The chosen v4l2loopback is first, and so hides any other. */
export const usualSets = (kernel: Kernel): ModuleSet[] => [loopbackSet(kernel), codecSet(kernel)];

/** The sets that the lab can build for a kernel. One that was given by its path has only its own. */
export const setsFor = (kernel: Kernel): readonly ModuleSet[] =>
  kernel.ownHeaders ? [] : [...usualSets(kernel), VIMC];

/** The set that has this module, if the lab builds it. */
export function moduleSetOf(kernel: Kernel, name: string): ModuleSet | undefined {
  return setsFor(kernel).find(({ modules }) => modules.includes(name.replaceAll('_', '-')));
}
