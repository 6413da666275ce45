import type { Terms } from '../../util/remedies';

/** What to do about a camera that gives no frames until its media pipeline is set up. */
export const pipelineRemedy = (terms: Terms): string =>
  `for a Raspberry Pi camera run: ${terms.underLibcamera()} (apt packages libcamera-tools and ` +
  `libcamera-v4l2); for raw frames or an HDMI bridge, ${terms.usePipeline}`;
