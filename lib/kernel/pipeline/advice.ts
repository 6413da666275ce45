import { SETUP_COMMAND, type Terms } from '../../util/remedies';

/** The two ways to use a camera through libcamera. */
export const libcameraRemedy = (terms: Terms): string =>
  `run once: ${SETUP_COMMAND}, and ${terms.useLibcamera}; or, without controls, run: ` +
  `${terms.underLibcamera()} (apt packages libcamera-tools and libcamera-v4l2)`;

/** What to do about a camera that gives no frames until its media pipeline is set up. */
export const pipelineRemedy = (terms: Terms): string =>
  `for a Raspberry Pi camera ${libcameraRemedy(terms)}; for raw frames or an HDMI bridge, ${terms.usePipeline}`;
