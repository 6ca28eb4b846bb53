// The tables, in the order of their tabs. The words of the long ones are those of lists.go.

const text = (title, key, cell, rest) => ({ title, key, cell, ...rest });
const figure = (title, key, format = number, value = (item) => item[key]) => (
  { title, key, number: true, right: true, value: (item) => value(item) ?? -1, cell: (item) => (value(item) === undefined ? dash() : format(value(item))) });

const nameColumn = (kind) => text(sentence(kind), 'name', (item) => pick(kind, item.name), { value: (item) => item.name });
const stateColumn = (kind) => text('State', 'state', (item) => serviceBadge(item, kind) || dash(), { value: (item) => outOfService(item, kind) || 'z' });

const usageColumns = (...titles) => titles.map((title, i) => ({
  title, key: title.toLowerCase().replaceAll(' ', '_'), number: true, value: ({ usage }) => shareOf(usage[i], state.view),
  cell: ({ usage }) => (usage[i]
    ? [meter(shareOf(usage[i], state.view)), ' ', el('span.muted.whole', `${rate(loadOf(usage[i], state.view))} of ${rate(usage[i].capacity_bps)}`),
      state.view === 'in_force' && isMeasured(usage[i]) && [el('span.muted', ', '), el('span.whole', `measured ${rate(usage[i].measured_load_bps)}`)]]
    : dash()),
}));

// besidePlain is a figure of a contract in the view that is shown.
const besidePlain = (title, key, format) => ({
  ...figure(title, key, format, (c) => c[state.view][key]),
  cell: (c) => [format(c[state.view][key]), state.view !== 'bgp' && el('p.muted', `${format(c.bgp[key])} under plain BGP`)],
});

// troubleFirst puts what is down first, then the fullest.
const troubleFirst = (items, kind) => [...items].sort((a, b) => (outOfService(b, kind) === 'down') - (outOfService(a, kind) === 'down') ||
  (a.usage ? fullness(b, state.view) - fullness(a, state.view) : 0));

const few = (kind, names, most = 4) => (names.length ? [picks(kind, names.slice(0, most)), names.length > most && ` and ${names.length - most} more`] : dash());

// feeds lists the source of topology, the ports' agents, the flow exporters and the BMP connections in one form.
const feeds = ({ topology, traffic, bmp }) => [
  ...(topology?.learnt ? [{ kind: `topology from ${topology.source}`, state: topology.fresh ? 'fresh' : 'stale', taken: topology.links, unit: 'link', left: {} }] : []),
  ...(topology?.agents ?? []).map((a) => (
    { router: a.router, kind: `${a.protocol} counters from ${a.address}`, state: a.state, taken: a.ports, unit: 'port', left: { timed_out: a.timeouts } })),
  ...(traffic.live?.collector.exporters ?? []).map((e) => (
    { router: e.router, kind: `${e.protocol || 'flows'} from ${e.address}`, state: e.state, taken: e.counted, unit: 'record', left: e.dropped })),
  ...(bmp?.routers ?? []).map((r) => ({
    router: r.router, kind: r.only_loc_rib ? 'BMP, only the Loc-RIB' : 'BMP',
    state: !r.connected ? 'down' : r.only_loc_rib || r.post_policy && !r.loading && !r.unreadable ? 'up' : 'loading',
    taken: r.announced, unit: 'route', left: r.skipped,
  })),
];

const steeredText = (p) => (p.steered ? p.why ?? 'steered' : 'not steered');
const holds = (prefix, word) => /\.\d+\.\d+\.\d+$|:/.test(word) && !word.includes('/') && covers(parsedOnce(prefix), parsedOnce(word) ?? {});
const ofEveryView = () => 'The same in every view';

const eventLooks = {
  stop: 'bad', down: 'bad', refused: 'bad', steering: 'good', up: 'good', moved: 'accent', step: 'accent', role: 'warn', network: 'warn', suspension: 'bad', planned: 'outline',
};

function shiftItem(s) {
  const from = s.from && exitPicks(s.from.split(' + ')), to = s.to && exitPicks(s.to.split(' + '));
  const causes = { unneeded: 'it is no longer needed there', lost: 'its exit, an entrance or a link was lost', overload: 'to relieve an overload', gain: 'it costs less', bill: 'to lower the bill' };
  const why = (!['lost', 'unneeded'].includes(s.cause) && s.because) || causes[s.cause];
  let where = to ? ['steered to ', to] : ['no longer steered to ', from];
  if (from && to) where = s.from === s.to ? ['new entrance or path to ', to] : ['from ', from, ' to ', to];
  return el('div.item', el('div.row', el('span', pick('prefix', s.prefix), ' ', where), el('span', rate(s.rate_bps))), why && el('p.muted', linked(why)));
}

const shiftItems = (e) => [e.shifts.map(shiftItem), e.prefixes > e.shifts.length && el('p.item.muted', `and ${number(e.prefixes - e.shifts.length)} lighter ones`)];

const tables = {
  prefixes: {
    title: 'Prefixes', list: 'prefixes', sort: '-rate_bps', key: (p) => p.prefix,
    empty: () => (state.status.role === 'standby' ? 'Only the primary knows the prefixes that are not steered.' : 'No prefix has traffic yet.'),
    words: (p) => [p.prefix, rate(p.rate_bps), `${p.flows}`, steeredText(p), ...p.exits ?? [], ...(p.unplaced_bps ? [`${rate(p.unplaced_bps)}:`, p.reason] : [])],
    covers: (p, word) => holds(p.prefix, word),
    columns: [
      text('Prefix', 'prefix', (p) => pick('prefix', p.prefix), { value: (p) => parsedOnce(p.prefix), compare: comparePrefixes }),
      figure('Traffic', 'rate_bps', rate),
      figure('Flows', 'flows', String),
      text('Exits', 'exits', (p) => (p.exits ? exitPicks(p.exits) : dash()), { value: (p) => p.exits?.join(' ') ?? '' }),
      text('Steered', 'steered', (p) => (p.steered ? linked(steeredText(p)) : el('span.muted', steeredText(p))), { value: steeredText }),
      text('Unplaced', 'unplaced_bps', (p) => (p.unplaced_bps ? `${rate(p.unplaced_bps)}: ${p.reason}` : dash()), { number: true, value: (p) => p.unplaced_bps }),
    ],
  },
  edges: {
    title: 'Edges', key: (e) => e.name, rows: () => troubleFirst(state.network.edges, 'edge'), also: (e) => e.neighbors,
    empty: () => 'No edge is configured.',
    columns: [
      nameColumn('edge'), stateColumn('edge'), text('Router', 'router', (e) => pick('router', e.router)),
      text('Neighbors', 'neighbors', (e) => few('neighbor', e.neighbors)), ...usageColumns('In', 'Out'),
    ],
  },
  links: {
    title: 'Links', key: (l) => l.name, rows: () => troubleFirst(state.network.links, 'link'), also: (l) => `${l.b}-${l.a}`,
    empty: () => 'No link is configured.',
    columns: [
      nameColumn('link'), stateColumn('link'), text('A', 'a', (l) => pick('router', l.a)), text('B', 'b', (l) => pick('router', l.b)),
      { ...figure('Cost', 'cost'), cell: costText }, ...usageColumns('A to B', 'B to A'),
    ],
  },
  routers: {
    title: 'Routers', key: (r) => r.name, note: ofEveryView, also: (r) => r.edges,
    empty: () => 'No router is configured.',
    rows() {
      const { routers, edges, links } = state.network, edgesAt = Map.groupBy(edges, (e) => e.router);
      const ends = Map.groupBy(links.flatMap((l) => [l.a, l.b]), (name) => name);
      return troubleFirst(routers, 'router').map((r) => ({ ...r, edges: edgesAt.get(r.name)?.map((e) => e.name) ?? [], links: ends.get(r.name)?.length ?? 0 }));
    },
    columns: [nameColumn('router'), stateColumn('router'), text('Edges', 'edges', (r) => few('edge', r.edges, 6)), figure('Links', 'links', String)],
  },
  neighbors: {
    title: 'Neighbors', key: (n) => n.name, note: ofEveryView, also: (n) => [`as${n.asn}`, ...n.edges, ...n.addresses],
    empty: () => 'No neighbor is configured.',
    rows() {
      const sessions = Map.groupBy(state.status.sessions, (s) => s.neighbor);
      return troubleFirst(state.network.neighbors, 'neighbor').map((n) => ({ ...n, addresses: sessions.get(n.name)?.map((s) => s.address) ?? [] }));
    },
    columns: [
      nameColumn('neighbor'), stateColumn('neighbor'), figure('AS', 'asn', String, (n) => n.asn || undefined), text('Role', 'role', (n) => n.role ?? dash()),
      text('Edges', 'edges', (n) => few('edge', n.edges)),
      text('Addresses', 'addresses', (n) => [n.addresses.slice(0, 4).join(', '), n.addresses.length > 4 && ` and ${n.addresses.length - 4} more`]),
    ],
  },
  sessions: {
    title: 'Sessions', key: (s) => `${s.edge} ${s.address}`, note: ofEveryView,
    rows: () => [...state.status.sessions].sort((a, b) => (b.state === 'down') - (a.state === 'down')),
    empty: () => 'No session is configured.',
    columns: [
      text('With', 'with', (s) => (s.router ? ['router ', pick('router', s.router)] : pick('neighbor', s.neighbor))),
      text('State', 'state', stateBadge), text('Edge', 'edge', (s) => (s.edge ? pick('edge', s.edge) : dash())),
      text('Address', 'address', (s) => s.address ?? dash()), text('Speaker', 'speaker', (s) => s.speaker ?? dash()),
      figure('ID', 'id', String), figure('Routes', 'routes', String, (s) => (s.state === 'unknown' ? undefined : s.routes)),
    ].filter(({ key }) => source.live || !['state', 'routes'].includes(key)),
  },
  feeds: {
    title: 'Feeds', key: (f) => `${f.router} ${f.kind}`, note: ofEveryView, rows: () => feeds(state.status),
    wanted: () => state.status.bmp || feeds(state.status).length > 0,
    empty: () => 'No router has connected by BMP yet.',
    columns: [
      text('Router', 'router', (f) => (f.router ? pick('router', f.router) : dash())), text('Feed', 'feed', (f) => f.kind), text('State', 'state', stateBadge),
      { ...figure('Taken', 'taken'), cell: (f) => count(f.taken, f.unit) },
      text('Left out', 'left', (f) => Object.entries(f.left).filter(([, n]) => n).map(([why, n]) => `${number(n)} ${why.replaceAll('_', ' ')}`).join(', ') || dash()),
    ],
  },
  contracts: {
    title: 'Contracts', key: (c) => c.name, rows: () => state.status.billing, wanted: () => Boolean(state.status.billing), also: (c) => c.edges,
    empty: () => 'No contract is configured.',
    columns: [
      text('Contract', 'name', (c) => c.name), text('Edges', 'edges', (c) => few('edge', c.edges)),
      text('Until', 'until', (c) => c.period_end.slice(0, 10)),
      text('Samples', 'samples', (c) => [`${number(c.samples)} from ${c.source.replace('_', ' ')}`, c.gaps > 0 && `, ${number(c.gaps)} missing`], { number: true, value: (c) => c.samples }),
      besidePlain('Percentile so far', 'percentile_bps', rate), figure('Commit', 'commit_bps', rate), figure('Level', 'level_bps', rate, (c) => (c.held ? c.level_bps : undefined)),
      { ...figure('Free left', 'free_samples_left'), cell: (c) => `${number(c.free_samples_left)} of ${number(c.free_samples)}` },
      besidePlain('Expected bill', 'expected_bill', money),
    ],
  },
  inbound: {
    title: 'Inbound steps', key: (s) => `${s.prefix} ${s.neighbor} ${s.state}`, note: ofEveryView, rows: () => allSteps(state.status), wanted: () => Boolean(state.status.inbound),
    covers: (s, word) => holds(s.prefix, word),
    empty: () => 'No prefix has an inbound step.',
    columns: [
      text('Prefix', 'prefix', (s) => pick('prefix', s.prefix), { value: (s) => parsedOnce(s.prefix), compare: comparePrefixes }),
      text('Neighbor', 'neighbor', (s) => pick('neighbor', s.neighbor)), text('Step', 'step', stepName), text('State', 'state', stepBadges),
      text('Taken', 'since', (s) => (s.in_force && s.since ? ago(s.since) : dash()), { number: true, value: (s) => Date.parse(s.since) || 0 }),
      text('Moved in all', 'moved_bps', (s) => stepMoved(s) || dash(), { number: true, value: (s) => s.moved_bps ?? -1 }), text('Why', 'why', stepWhy),
    ],
  },
  lsps: {
    title: 'LSPs', list: 'lsps', sort: '-bandwidth_bps', key: (l) => l.name,
    empty() {
      if (state.view === 'bgp') return 'Plain BGP uses no LSP.';
      return state.view === 'in_force' && state.status.plan?.lsps ? `No route follows an LSP now. The plan has ${count(state.status.plan.lsps, 'LSP')}.` : 'The plan needs no LSP.';
    },
    words: (l) => [l.name, l.path.join(' → '), `${l.color}`, `${l.label}`, rate(l.bandwidth_bps), `${l.prefix_count}`],
    covers: (l, word) => /[.:]/.test(word) && l.prefixes.some((p) => p.includes(word) || holds(p, word)),
    columns: [
      nameColumn('lsp'), text('Path', 'path', (l) => pathPicks(l.path), { value: (l) => l.path.join(' ') }), figure('Color', 'color', String),
      figure('Label', 'label', String), figure('Bandwidth', 'bandwidth_bps', rate), figure('Prefixes', 'prefix_count', String),
    ].map((column, i) => (i ? column : { ...column, title: 'LSP' })),
  },
  changes: {
    title: 'Changes', list: 'events', sort: '-id', key: (e) => e.id, wanted: () => source.live,
    note: () => (state.view === 'plan' ? 'What happened, and the plans that were only shown' : 'What really happened'),
    empty: () => 'Nothing has happened yet.',
    columns: [
      text('When', 'id', (e) => el('span.whole', pick('change', `${e.id}`, `#${e.id}`), ' ', moment(e.at), el('span.muted', ' ', ago(e.at))), { number: true }),
      text('Kind', 'kind', (e) => el(`span.badge.${eventLooks[e.kind] ?? ''}`, e.kind)),
      text('What happened', 'text', (e) => (e.shifts ? [opener(`${e.id}`, sentence(e.text)), openRows().includes(`${e.id}`) && shiftItems(e)] : linked(e.text))),
      text('Cause', 'cause', (e) => (e.cause ? linked(e.cause) : dash())),
    ],
  },
};

const offeredTabs = () => Object.keys(tables).filter((name) => tables[name].wanted?.() ?? !tables[name].wanted);
const currentTab = () => (offeredTabs().includes(state.tab) ? state.tab : usual.tab);

const drawTabs = () => offeredTabs().map((tab) => choice('a', `tab-${tab}`, { tab, filter: '', sort: '', page: '1', open: '' }, tab === currentTab(), tables[tab].title));
