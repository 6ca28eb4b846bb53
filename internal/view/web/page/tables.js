// The tables. A column is [title, cell, isNumber]. One with rows is paged here, the others by the source.

const pageSize = 25;
const dash = () => el('span.muted', '–');

const byFullness = (items, view) => [...items].sort((a, b) => shareOf(fuller(b, view), view) - shareOf(fuller(a, view), view));

const usageColumns = (titles) => titles.map((title, i) => [title, ({ usage }, { view }) => (usage[i]
  ? [meter(shareOf(usage[i], view)), el('span.muted', ` ${scaled(loadOf(usage[i], view)).join('')} of ${scaled(usage[i].capacity_bps).join('')}`)]
  : dash())]);

const named = (kind) => (item) => [pick(kind, item.name), outOfService(item) && [' ', el('span.badge', outOfService(item))]];

// feeds lists the flow exporters and the BMP connections in one form.
const feeds = ({ traffic, bmp }) => [
  ...(traffic.live?.collector.exporters ?? []).map((e) => (
    { router: e.router, kind: `${e.protocol ?? 'flows'} from ${e.address}`, state: e.state, taken: count(e.counted, 'record'), left: e.dropped })),
  ...(bmp?.routers ?? []).map((r) => ({
    router: r.router, kind: 'BMP', state: !r.connected ? 'down' : r.post_policy && !r.loading && !r.unreadable ? 'up' : 'loading',
    taken: count(r.announced, 'route'), left: r.skipped,
  })),
];

const tables = {
  prefixes: {
    title: 'Prefixes',
    empty: 'No prefix has traffic yet.',
    columns: [
      ['Prefix', (p) => pick('prefix', p.prefix)],
      ['Traffic', (p) => rate(p.rate_bps), true],
      ['Flows', (p) => p.flows, true],
      ['Exits', (p) => (p.exits ? exitPicks(p.exits) : dash())],
      ['Steered', (p) => (p.steered ? sentence(p.why ?? 'yes') : el('span.muted', 'not steered'))],
      ['Unplaced', (p) => (p.unplaced_bps ? `${rate(p.unplaced_bps)}: ${p.reason}` : dash())],
    ],
  },
  edges: {
    title: 'Edges',
    empty: 'No edge is configured.',
    rows: ({ network, view }) => byFullness(network.edges, view),
    columns: [
      ['Edge', named('edge')],
      ['Router', (e) => pick('router', e.router)],
      ['Neighbors', (e) => [picks('neighbor', e.neighbors.slice(0, 3)), e.neighbors.length > 3 && ` and ${e.neighbors.length - 3} more`]],
      ...usageColumns(['In', 'Out']),
    ],
  },
  links: {
    title: 'Links',
    empty: 'No link is configured.',
    rows: ({ network, view }) => byFullness(network.links, view),
    columns: [
      ['Link', named('link')], ['A', (l) => pick('router', l.a)], ['B', (l) => pick('router', l.b)], ['Cost', (l) => l.cost, true],
      ...usageColumns(['A to B', 'B to A']),
    ],
  },
  sessions: {
    title: 'Sessions',
    empty: 'No session is configured.',
    rows: ({ status }) => [...status.sessions].sort((a, b) => (b.state === 'down') - (a.state === 'down')),
    columns: [
      ['With', (s) => (s.router ? ['router ', pick('router', s.router)] : pick('neighbor', s.neighbor))],
      ['State', stateBadge],
      ['Edge', (s) => (s.edge ? pick('edge', s.edge) : dash())],
      ['Address', (s) => s.address],
      ['Speaker', (s) => s.speaker ?? dash()],
      ['ID', (s) => s.id ?? dash(), true],
      ['Routes', (s) => (s.state === 'unknown' ? dash() : number(s.routes)), true],
    ],
  },
  feeds: {
    title: 'Feeds',
    empty: 'No router has connected by BMP yet.',
    wanted: ({ status }) => status.bmp || status.traffic.live,
    rows: ({ status }) => feeds(status),
    columns: [
      ['Router', (f) => pick('router', f.router)], ['Feed', (f) => f.kind], ['State', stateBadge], ['Taken', (f) => f.taken, true],
      ['Left out', (f) => Object.entries(f.left).filter(([, n]) => n).map(([why, n]) => `${number(n)} ${why.replaceAll('_', ' ')}`).join(', ') || dash()],
    ],
  },
  lsps: {
    title: 'LSPs',
    empty: 'The plan needs no LSP.',
    columns: [
      ['LSP', (l) => pick('lsp', l.name)], ['Path', (l) => pathText(l.path)], ['Color', (l) => l.color, true], ['Label', (l) => l.label, true],
      ['Bandwidth', (l) => rate(l.bandwidth_bps), true], ['Prefixes', (l) => number(l.prefix_count), true],
    ],
  },
  changes: {
    title: 'Changes',
    empty: 'The plan has not changed yet.',
    wanted: (_, source) => source.live,
    columns: [
      ['When', (c) => ago(c.at)],
      ['Cause', (c) => sentence(c.cause)],
      ['What changed', (c) => el('details', el('summary', changeCounts(c)),
        c.shifts.map((s) => el('p', pick('prefix', s.prefix), ` ${shiftText(s)}`, el('span.muted', ` ${rate(s.rate_bps)}${s.because || s.cause ? `, ${s.because ?? s.cause}` : ''}`))),
        c.moved + c.added + c.removed > c.shifts.length && el('p.muted', 'and lighter ones'))],
    ],
  },
};

function tabs(state, source) {
  return Object.entries(tables).filter(([, t]) => !t.wanted || t.wanted(state, source)).map(([name, { title }]) => {
    const tab = el('button', { id: `tab-${name}`, role: 'tab', ariaSelected: String(name === state.tab) }, title);
    tab.dataset.tab = name;
    return tab;
  });
}

function table(state) {
  const { columns, empty } = tables[state.tab], { page } = state;
  if (page instanceof Error) return el('p.empty', `No answer: ${page.message}`);
  if (!page.items.length) return el('p.empty', state.filter ? `Nothing matches “${state.filter}”.` : empty);
  return el('table',
    el('thead', el('tr', columns.map(([title, , isNumber]) => el(isNumber ? 'th.number' : 'th', title)))),
    el('tbody', page.items.map((item) => el('tr', columns.map(([, cell, isNumber]) => el(isNumber ? 'td.number' : 'td', cell(item, state)))))));
}

function pager({ page: { total, offset } }) {
  return total > pageSize && [
    el('span.muted', `${number(offset + 1)}–${number(Math.min(total, offset + pageSize))} of ${number(total)}`),
    el('button.link', { id: 'previous', disabled: offset === 0 }, 'Previous'),
    el('button.link', { id: 'next', disabled: offset + pageSize >= total }, 'Next'),
  ];
}
