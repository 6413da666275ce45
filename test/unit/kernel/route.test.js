// Graphs that no driver of the lab has.
const { findRoutes } = require('../../../dist/kernel/pipeline/route');

const DV_DECODER = 0x6001;

/** A link is `a>b` if it is enabled, `a-b` if it could be, and `a|b` if not. Capitals have no subdevice. */
function routesIn(text, { functions = {}, sinks = [] } = {}) {
  const parts = text.split(' ').map((link) => link.split(/([>|-])/));
  const names = [...new Set(parts.flatMap(([from, , to]) => [from, to]))];
  const entities = names.map((name, id) => ({
    id,
    name,
    function: functions[name] ?? 0,
    path: /^[a-z]/.test(name) ? `/dev/v4l-subdev${id}` : `/dev/video${id}`,
    pads: [
      {
        direction:
          sinks.includes(name) || parts.some(([, , to]) => to === name) ? 'sink' : 'source',
      },
    ],
  }));
  const links = parts.map(([from, state, to]) => ({
    source: { entity: names.indexOf(from), pad: 1 },
    sink: { entity: names.indexOf(to), pad: 0 },
    enabled: state === '>',
    immutable: state === '|',
  }));
  return findRoutes({ entities, links }, names.indexOf('NODE')).map((route) =>
    route.map(({ source }) => names[source.entity]).join(' '),
  );
}

test('the route that is linked comes first, then the shortest; a fixed gap is no route', () => {
  expect(routesIn('a-csi b>isp isp>csi c-isp d|csi csi>NODE')).toEqual([
    'b isp csi',
    'a csi',
    'c isp csi',
  ]);
});

test('neither memory nor a receiver with nothing attached is a source', () => {
  expect(routesIn('INPUT>isp isp>NODE')).toEqual([]);
  expect(routesIn('csi>NODE', { sinks: ['csi'] })).toEqual([]);
  expect(routesIn('CONFIG>isp sensor>isp isp>NODE')).toEqual(['sensor isp']);
});

test('a decoder behind a connector is a source', () => {
  const functions = { hdmi: DV_DECODER };
  expect(routesIn('SOCKET>hdmi hdmi>NODE', { functions })).toEqual(['hdmi']);
});

test('a circle ends, and among 8^12 routes the linked one is found', () => {
  expect(routesIn('sensor>a a>b b-a b>NODE')).toEqual(['sensor a b']);
  const columns = Array.from({ length: 12 }, (_, column) =>
    [...'abcdefgh'].map((row) => row + column),
  );
  const links = columns.flatMap((column, at) =>
    column.flatMap((from) =>
      (columns[at + 1] ?? ['NODE']).map(
        (to) => from + (from[0] === 'h' && /^[hN]/.test(to) ? '>' : '-') + to,
      ),
    ),
  );
  expect(routesIn(links.join(' '))[0]).toBe(columns.map((column) => column.at(-1)).join(' '));
});
