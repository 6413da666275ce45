// The formats on the buses between subdevices, named as media-ctl prints them.
import { type Check, rangeError, suggest, typeError } from '../../util/validate';

/** The `MEDIA_BUS_FMT_*` names, numbered on from each key. A dash is a number that has none. */
const runs = {
  0x0001: `FIXED`,
  0x1001: `RGB444_2X8_PADHI_BE RGB444_2X8_PADHI_LE RGB555_2X8_PADHI_BE RGB555_2X8_PADHI_LE
    BGR565_2X8_BE BGR565_2X8_LE RGB565_2X8_BE RGB565_2X8_LE RGB666_1X18 RGB888_1X24
    RGB888_2X12_BE RGB888_2X12_LE ARGB8888_1X32 RBG888_1X24 RGB888_1X32_PADHI
    RGB666_1X7X3_SPWG RGB888_1X7X4_SPWG RGB888_1X7X4_JEIDA BGR888_1X24 GBR888_1X24
    RGB666_1X24_CPADHI RGB444_1X12 RGB565_1X16 RGB101010_1X30 RGB121212_1X36
    RGB161616_1X48 BGR888_3X8 RGB888_3X8 RGB888_3X8_DELTA RGB666_1X30_CPADLO
    RGB888_1X30_CPADLO RGB666_1X36_CPADLO RGB888_1X36_CPADLO`,
  0x2001: `Y8_1X8 UYVY8_1_5X8 VYUY8_1_5X8 YUYV8_1_5X8 YVYU8_1_5X8 UYVY8_2X8 VYUY8_2X8 YUYV8_2X8
    YVYU8_2X8 Y10_1X10 YUYV10_2X10 YVYU10_2X10 YUYV10_1X20 YVYU10_1X20 UYVY8_1X16
    VYUY8_1X16 YUYV8_1X16 YVYU8_1X16 Y12_1X12 YDYUYDYV8_1X16 UV8_1X8 YUV10_1X30 AYUV8_1X32
    UYVY10_2X10 VYUY10_2X10 UYVY10_1X20 VYUY10_1X20 UYVY12_2X12 VYUY12_2X12 YUYV12_2X12
    YVYU12_2X12 UYVY12_1X24 VYUY12_1X24 YUYV12_1X24 YVYU12_1X24 VUY8_1X24 YUV8_1X24
    UYYVYY8_0_5X24 UYYVYY10_0_5X30 UYYVYY12_0_5X36 YUV12_1X36 YUV16_1X48 UYYVYY16_0_5X48
    Y10_2X8_PADHI_LE Y14_1X14`,
  0x3001: `SBGGR8_1X8 SGRBG8_1X8 SBGGR10_2X8_PADHI_BE SBGGR10_2X8_PADHI_LE SBGGR10_2X8_PADLO_BE
    SBGGR10_2X8_PADLO_LE SBGGR10_1X10 SBGGR12_1X12 SGRBG10_DPCM8_1X8 SGRBG10_1X10
    SBGGR10_DPCM8_1X8 SGBRG10_DPCM8_1X8 SRGGB10_DPCM8_1X8 SGBRG10_1X10 SRGGB10_1X10
    SGBRG12_1X12 SGRBG12_1X12 SRGGB12_1X12 SGBRG8_1X8 SRGGB8_1X8 SBGGR10_ALAW8_1X8
    SGBRG10_ALAW8_1X8 SGRBG10_ALAW8_1X8 SRGGB10_ALAW8_1X8 SBGGR14_1X14 SGBRG14_1X14
    SGRBG14_1X14 SRGGB14_1X14 SBGGR16_1X16 SGBRG16_1X16 SGRBG16_1X16 SRGGB16_1X16`,
  0x4001: `JPEG_1X8`,
  0x5001: `S5C_UYVY_JPEG_1X8`,
  0x6001: `AHSV8888_1X32`,
  0x7001: `METADATA_FIXED`,
};

const names = new Map(
  Object.entries(runs)
    .flatMap(([first, run]) =>
      run.split(/\s+/).map((name, at) => [Number(first) + at, name] as const),
    )
    .filter(([, name]) => name !== '-'),
);

/** A code that has no name here is given in hexadecimal. */
export function busCodeName(code: number): string {
  return names.get(code) ?? `0x${code.toString(16).padStart(4, '0')}`;
}

export const checkBusCode: Check<number> = (value, name) => {
  const expected = "a bus code such as 'SRGGB10_1X10' or '0x300f'";
  if (typeof value !== 'string') throw typeError(name, expected, value);
  if (/^0x[\da-f]{1,8}$/i.test(value)) return Number(value);
  for (const [code, known] of names) if (known === value.toUpperCase()) return code;
  throw rangeError(name, expected + suggest(value, [...names.values()]), value);
};
