// The panel beside the map. Each kind of selection gives its content, and what to light up.

const section = (title, ...content) => present(content).length > 0 && [el('h3', title), content];
const facts = (pairs) => el('dl', pairs.filter(([, value]) => present([value]).length).map(([name, value]) => [el('dt', name), el('dd', value)]));

const heading = (title, badge, look = '') => el('div.head', el('h2', title), badge && el(`span.badge.${look}`, badge),
  el('button.icon', { id: 'close', title: 'Close', ariaLabel: 'Close' }, '×'));

const mostRows = 40;
const some = (items, render) => [items.slice(0, mostRows).map(render),
  items.length > mostRows && el('p.item.muted', `and ${number(items.length - mostRows)} more`)];

const exitPicks = (exits) => joined(exits.map((name) => (name.startsWith('router ') ? ['router ', pick('router', name.slice(7))] : pick('edge', name))), ' + ');

function wayItem(way) {
  const end = (edge, router) => (edge ? pick('edge', edge) : pick('router', router));
  return el('div.item',
    el('div.row', el('span', end(way.ingress, way.path[0]), ' to ', end(way.egress, way.path.at(-1))), el('span', rate(way.rate_bps))),
    el('p.muted', pathText(way.path)));
}

function exitItem(exit) {
  const cost = exit.placed_bps > 0 && `mean cost ${Number(((exit.wide_cost ?? exit.cost) / exit.placed_bps).toFixed(1))}`;
  return el(exit.chosen ? 'div.item.chosen' : 'div.item',
    el('div.row',
      el('span', exit.edge ? pick('edge', exit.edge) : pick('router', exit.router), exit.neighbor && [' to ', pick('neighbor', exit.neighbor)]),
      el('span', { title: 'The path cost of the average bit' }, cost)),
    el('p', { className: exit.chosen ? '' : 'muted' }, exit.chosen ? '✓ ' : '', sentence(exit.verdict)),
    exit.as_path?.length > 0 && el('p.muted', `AS path ${exit.as_path.join(' ')}, MED ${exit.med}`));
}

function flowItem(flow) {
  return el('div.item',
    el('div.row',
      el('span', flow.router ? pick('router', flow.router) : pick('neighbor', flow.neighbor), flow.ingress && [' enters at ', pick('edge', flow.ingress)]),
      el('span', rate(flow.rate_bps))),
    flow.path.length > 0 && el('p', pathText(flow.path)),
    flow.unplaced && el('p', el('span.badge.warn', 'unplaced'), ` ${flow.unplaced}`),
    el('p.muted', joined(present([
      flow.lsp && `LSP ${flow.lsp}`,
      flow.meds?.length > 0 && `MED ${flow.meds.map((m) => `${m.med} at ${m.edge}`).join(', ')}`,
      flow.note,
    ]), ' · ')));
}

function shiftText({ from, to }) {
  if (from && to) return from === to ? `new entrance or path to ${to}` : `from ${from} to ${to}`;
  return to ? `steered to ${to}` : `no longer steered to ${from}`;
}

function prefixPanel(e, view) {
  const look = { steered: 'good', planned: 'accent', unsteered: 'plain' }[e.state] ?? 'warn';
  const move = e.last_move, routes = e.routes ?? [];
  const plain = section('Under plain BGP', some(e.bgp_ways, wayItem));
  // Traffic that is not steered at all goes where plain BGP sends it.
  const ways = view === 'bgp' || !e.ways.length ? e.bgp_ways : e.ways;
  return {
    lit: ways.length ? { ways } : null,
    content: [
      heading(e.prefix, e.state, look),
      el('p', e.summary),
      view === 'bgp' && plain,
      section('Exits', some(e.exits, exitItem)),
      section('Flows', some(e.flows, flowItem)),
      section('Last move', move && [
        el('p', `${sentence(shiftText(move))}, `, ago(move.at), move.why && `: ${move.why}`),
        el('p.muted', `After: ${move.event}`),
      ]),
      section(routes.length > 1 ? 'Steered routes' : 'Steered route', routes.map((route) => facts([
        ['Exit', route.leaving ? `${route.exit}, leaving` : route.exit], ['Next hop', route.next_hop], ['LOCAL_PREF', route.local_pref], ['AS path', route.as_path.join(' ')],
        ['Tags', el('code', route.tags.join(' '))],
      ]))),
      view !== 'bgp' && plain,
      section('Prefixes with traffic inside it', e.inside?.map((row) =>
        el('div.item.row', pick('prefix', row.prefix), el('span', rate(row.rate_bps))))),
    ],
  };
}

const sessionItems = (sessions) => some(sessions, (s) => el('div.item.row',
  el('span', s.router ? 'iBGP' : [pick('neighbor', s.neighbor), ' at ', pick('edge', s.edge)], el('span.muted', ` ${s.address}`)),
  stateBadge(s)));

function neighborPanel(neighbor, { detail: sent, view, status }) {
  const ways = sent?.[view === 'bgp' ? 'bgp_ways' : 'ways'] ?? [];
  const verdict = status.traffic.live?.med.find((v) => v.neighbor === neighbor.name);
  return {
    lit: ways.length ? { ways } : { things: neighbor.edges.map((name) => ({ kind: 'edge', name })) },
    content: [
      heading(neighbor.name, neighbor.role ?? 'neighbor'),
      facts([
        ['AS', neighbor.asn || ''], ['Edges', picks('edge', neighbor.edges)],
        ['Sends', sent && (sent.rate_bps ? rate(sent.rate_bps) : 'no traffic')], ['Unplaced', sent?.unplaced_bps > 0 && rate(sent.unplaced_bps)],
        ['MEDs', verdict && `${verdict.follows ? 'followed' : 'ignored'}: ${percent(verdict.share)} enters as recommended`],
      ]),
      section('Sessions', sessionItems(status.sessions.filter((s) => s.neighbor === neighbor.name))),
      section(view === 'bgp' ? 'Paths under plain BGP' : 'Paths under the plan', some(ways, wayItem)),
    ],
  };
}

const usageSections = ({ usage }) => usage.map((u) => section(`${u.direction} · capacity ${rate(u.capacity_bps)}`,
  [['Plan', 'plan'], ['Plain BGP', 'bgp']].map(([name, view]) =>
    el('div.gauged', el('span', name, el('span.muted', ` ${rate(loadOf(u, view))}`)), meter(shareOf(u, view)))),
  u.unplaced_bps > 0 && el('p.muted', `Under the plan, ${rate(u.unplaced_bps)} of it is unplaced.`)));

const thingPanels = {
  edge: (edge, { status }) => [
    facts([['Router', pick('router', edge.router)], ['Neighbors', picks('neighbor', edge.neighbors)]]),
    usageSections(edge),
    section('Sessions', sessionItems(status.sessions.filter((s) => s.edge === edge.name))),
  ],
  link: (link) => [facts([['Routers', picks('router', [link.a, link.b])], ['Cost', link.cost]]), usageSections(link)],
  router: ({ name }, { network, status, view }) => {
    const gauged = (kind) => (item) => el('div.gauged', pick(kind, item.name), meter(shareOf(fuller(item, view), view)));
    return [
      section('Session', sessionItems(status.sessions.filter((s) => s.router === name))),
      section('Edges', network.edges.filter((e) => e.router === name).map(gauged('edge'))),
      section('Links', network.links.filter((l) => l.a === name || l.b === name).map(gauged('link'))),
    ];
  },
};

function lspPanel(lsp) {
  return {
    lit: { ways: [{ path: lsp.path, links: lsp.links, rate_bps: lsp.bandwidth_bps }] },
    content: [heading(lsp.name, 'LSP'), facts([
      ['Path', joined(lsp.path.map((name) => pick('router', name)), ' → ')], ['Color', lsp.color], ['Label', lsp.label],
      ['Bandwidth', rate(lsp.bandwidth_bps)], ['Prefixes', lsp.prefix_count],
    ])],
  };
}

function panel(state) {
  const { selected, detail, network } = state;
  if (!selected) return { content: overview(state) };
  const { kind, name } = selected;
  const notice = (text) => ({ content: [heading(name), el('p.empty', text)] });
  if (detail instanceof Error) return notice(`No answer: ${detail.message}`);
  if (kind === 'prefix' && detail) return prefixPanel(detail, state.view);
  if (kind === 'lsp') return detail ? lspPanel(detail) : notice('The plan has no such LSP now.');
  const thing = network[`${kind}s`]?.find((item) => item.name === name);
  if (!thing) return notice('Nothing has this name. Try a prefix such as 192.0.2.0/24, an address, or the name of a neighbor, edge, link or router.');
  if (kind === 'neighbor') return neighborPanel(thing, state);
  return { lit: { things: [selected] }, content: [heading(name, outOfService(thing) ? `${kind}, ${outOfService(thing)}` : kind), thingPanels[kind](thing, state)] };
}
