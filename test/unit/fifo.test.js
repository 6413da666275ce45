const fc = require('fast-check');
const { Fifo } = require('../../dist/util/fifo');

test('a Fifo does what an array does, through any growing and wrapping', () => {
  const steps = fc.array(fc.constantFrom('push', 'push', 'push', 'shift', 'shift', 'drain'), {
    size: 'large',
  });
  fc.assert(
    fc.property(steps, (names) => {
      const [fifo, array] = [new Fifo(), []];
      names.forEach((name, item) => {
        if (name === 'push') for (const each of [fifo, array]) each.push(item);
        else if (name === 'shift') expect(fifo.shift()).toBe(array.shift());
        else if (item % 5 === 0) expect(fifo.drain()).toEqual(array.splice(0));
        expect([fifo.length, fifo.last]).toEqual([array.length, array.at(-1)]);
      });
    }),
    { seed: 15, numRuns: 20 },
  );
});
