// Which of Debian's kernels each of the lab's names stands for.
import { describePackage, latestOf, listVersions, suitesOf } from './debian';
import { type SetupContext, unavailable } from './host';

/** The kernels that the lab can fetch: two series, and Debian's newest. The first is the default. */
export const KERNEL_SERIES = ['6.12', '6.1', 'newest'] as const;
export type KernelSeries = (typeof KERNEL_SERIES)[number];

/** The CPUs that a guest can have. The first is the default. */
export const ARCHITECTURES = ['x64', 'arm64'] as const;
export type Architecture = (typeof ARCHITECTURES)[number];

/** The versions of v4l2loopback that the lab can build. */
export const LOOPBACK_VERSIONS = ['0.12', '0.13', '0.15'] as const;
export type LoopbackVersion = (typeof LOOPBACK_VERSIONS)[number];

export const DEBIAN_ARCHITECTURES: Record<Architecture, string> = { x64: 'amd64', arm64: 'arm64' };

export const DEBIAN_12 = ['bookworm', 'bookworm-security'];

export const SUITES: Record<KernelSeries, readonly string[]> = {
  // Backports has an earlier 6.12, for mirrors without the security archive.
  '6.12': [...DEBIAN_12, 'bookworm-backports'],
  '6.1': DEBIAN_12,
  // These names move on with each release of Debian.
  newest: ['stable', 'stable-backports', 'testing'],
};

/** One of Debian's builds of Linux. */
export interface Release {
  /** As `uname -r` prints it. */
  release: string;
  /** The Debian package's version. */
  version: string;
  /** The suites that have its headers, sources and compiler, by names that do not move. */
  suites: readonly string[];
  /** The package of the compiler that built it, such as `gcc-12`. */
  compiler: string;
}

/** The latest release of a series in the lists of `context`. */
export async function latestRelease(
  series: KernelSeries,
  arch: Architecture,
  context: SetupContext,
): Promise<Release> {
  const flavour = DEBIAN_ARCHITECTURES[arch];
  // Point releases come and go, and these packages always depend on the current one.
  const metaPackages = [`linux-image-${flavour}`, `linux-image-${series}-${flavour}`];
  const prefix = series === 'newest' ? '' : `${series}.`;
  const offers = await listVersions(metaPackages, context);
  const latest = await latestOf(
    offers.filter(({ version }) => version.startsWith(prefix)),
    context,
  );
  const meta = latest && (await describePackage(`${latest.name}=${latest.version}`, context));
  const image = meta?.depends.find((name) => /^linux-image-\d/.test(name));
  if (!latest || !image) {
    throw unavailable(
      `the mirror has no ${series} kernel for ${arch} in ${SUITES[series].join(', ')}; name ` +
        'another in VIDEOBUF_DEBIAN_MIRROR, or a security archive in VIDEOBUF_DEBIAN_SECURITY_MIRROR',
    );
  }
  const release = image.slice('linux-image-'.length);
  const headers = await describePackage(`linux-headers-${release}=${latest.version}`, context);
  const [compiler = 'gcc'] = /gcc-\d+/.exec(headers?.depends.join(' ') ?? '') ?? [];
  const suites = series === 'newest' ? suitesOf(latest) : SUITES[series];
  return { release, version: latest.version, suites, compiler };
}
