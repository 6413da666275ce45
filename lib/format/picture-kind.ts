/** The kinds of picture, in order of preference when the user has not chosen a format. */
export const pictureKinds = ['colour', 'bayer', 'grey', 'depth'] as const;

const patterns = {
  colour: /^/,
  bayer: /^(BA81|GBRG|GRBG|RGGB|BYR2|(BG|GB|BA|GR|RG)1[0246]|p[BGgR](AA|CC|EE)|RW1[06])/,
  grey: /^(GREY|Y0[46]|Y1[0246]|Y012|Y8I|ip3y)/,
  depth: /^(Z16 |INZI|CNF4)/,
};

/** The place of a format's kind in `pictureKinds`. One that is not known counts as colour. */
export function kindRank(fourcc: string): number {
  return pictureKinds.findLastIndex((kind) => patterns[kind].test(fourcc));
}
