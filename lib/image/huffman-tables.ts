/**
 * One table of a DHT segment: its class and number, how many codes it has of each length from 1 to
 * 16 bits, and its symbols in code order.
 */
function table(id: number, counts: number[], symbols: number[]): number[] {
  return [id, ...counts, ...symbols];
}

const dcSymbols = Array.from({ length: 12 }, (_, size) => size);

/** Every run of 0 to 15 zeros with every size from 1 to 10, in ascending order. */
const runsAndSizes = Array.from(
  { length: 160 },
  (_, index) => (Math.floor(index / 10) << 4) + (index % 10) + 1,
);

/** The standard's AC tables list their frequent symbols first, then all others in ascending order. */
function acSymbols(frequentHex: string): number[] {
  return [...new Set([...Buffer.from(frequentHex, 'hex'), ...runsAndSizes])];
}

const tables = [
  ...table(0x00, [0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0], dcSymbols),
  ...table(
    0x10,
    [0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125],
    acSymbols('01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282'),
  ),
  ...table(0x01, [0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0], dcSymbols),
  ...table(
    0x11,
    [0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119],
    acSymbols(
      '000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1',
    ),
  ),
];

const length = tables.length + 2;

/** A DHT segment with the four tables of ITU-T T.81 Annex K, which Motion JPEG takes as given. */
export const standardHuffmanTables = Buffer.from([0xff, 0xc4, length >> 8, length, ...tables]);
