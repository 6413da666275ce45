// Corrects what libcamera's V4L2 layer says of a camera's format and rate.
import type { StatedFormat } from '../../format/format';

/** What version 0.4 says for a camera whose rate cannot be chosen. It means 30, and has a digit too many. */
const PLACEHOLDER_RATE = 1e6 / 333333;
/** The drivers for which the layer's stream is in sYCC, though it always says sRGB. */
const FULL_RANGE_DRIVERS = /^(unicam|bcm2835-isp|rp1-cfe|pispbe|rkisp1)/;
const SYCC = { colorspace: 7, xfer_func: 0, ycbcr_enc: 0, quantization: 0 };

export class LayerFormat {
  /** The last rate that was set. The layer forgets it at each S_FMT and REQBUFS, and the sensor does not. */
  rate: number | undefined;
  #hasNoRate = false;

  /** `driver` is that of the node which the layer stands in for. */
  constructor(private readonly driver: string) {}

  correct(stated: StatedFormat): StatedFormat {
    this.#hasNoRate ||= stated.fps === PLACEHOLDER_RATE;
    // The layer repeats any rate that it is given, whether or not the camera takes one.
    const isKnown = stated.fps !== undefined && !this.#hasNoRate;
    return {
      ...stated,
      fps: isKnown ? (this.rate ?? stated.fps) : undefined,
      ...(FULL_RANGE_DRIVERS.test(this.driver) && { colorimetry: SYCC }),
    };
  }
}
