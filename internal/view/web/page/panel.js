// The panel beside the map. Each kind of selection asks for its details, and gives its content and what to light up.

const section = (title, ...content) => present(content).length > 0 && el('section', { data: { key: title } }, el('h3', title), content);
const facts = (pairs) => el('dl', pairs.filter(([, value]) => present([value]).length).map(([name, value]) => [el('dt', name), el('dd', value)]));
const under = (view) => (view === 'in_force' && state.staleSince ? `at ${timeOfDay(state.staleSince)}` : views[view].under);

const heading = (title, ...marks) => el('div.head', el('h2', title), marks,
  el('a.icon', { id: 'close', href: addressOf({ selected: null }), title: 'Close', ariaLabel: 'Close' }, '×'));

const mostRows = 12;

const some = (items, render) => [items.slice(0, mostRows).map(render), items.length > mostRows &&
  el('details', el('summary.item.muted', `${number(items.length - mostRows)} more`), items.slice(mostRows, 500).map(render))];

function wayItem(way) {
  const end = (edge, router) => (edge ? pick('edge', edge) : pick('router', router));
  return el('div.item',
    el('div.row', el('span', end(way.ingress, way.path[0]), ' to ', end(way.egress, way.path.at(-1))), el('span', rate(way.rate_bps))),
    el('p.muted', way.path.length === 1 && way.egress && routerOf(way.egress) !== way.path[0] ? 'over the IGP' : pathPicks(way.path)));
}

const routerOf = (edge) => state.network.edges.find((e) => e.name === edge)?.router;

function exitItem(exit) {
  const cost = exit.placed_bps > 0 && `mean cost ${Number((wide(exit, 'cost') / exit.placed_bps).toFixed(1))}`;
  return el(exit.chosen ? 'div.item.chosen' : 'div.item',
    el('div.row',
      el('span', exit.edge ? pick('edge', exit.edge) : pick('router', exit.router), exit.neighbor && [' to ', pick('neighbor', exit.neighbor)]),
      el('span', { title: 'The path cost of the average bit' }, cost)),
    el(exit.chosen ? 'p' : 'p.muted', exit.chosen && '✓ ', linked(exit.verdict)),
    exit.as_path?.length > 0 && el('p.muted', `AS path ${exit.as_path.join(' ')}, MED ${exit.med}`));
}

function flowItem(flow) {
  const notes = [
    flow.lsp && ['LSP ', pick('lsp', flow.lsp)],
    flow.meds?.length > 0 && ['MED ', joined(flow.meds.map((m) => [`${m.med} at `, pick('edge', m.edge)]))],
    flow.note && linked(flow.note, false),
  ];
  return el('div.item',
    el('div.row',
      el('span', flow.router ? pick('router', flow.router) : pick('neighbor', flow.neighbor), flow.ingress && [' enters at ', pick('edge', flow.ingress)]),
      el('span', rate(flow.rate_bps))),
    flow.path.length > 0 && el('p', pathPicks(flow.path)),
    flow.unplaced && el('p', el('span.badge.warn', 'unplaced'), ` ${flow.unplaced}`),
    el('p.muted', joined(notes.filter(Boolean), ' · ')));
}

const exitColor = (i) => `exit${i % 8}`;

const choiceItem = ({ exit, routers }, i) => el('div.item',
  el('div.row', el('span', el(`i.swatch.${exitColor(i)}`), exitPick(exit)), el('span.muted', count(routers.length, 'router'))),
  el('p', picks('router', routers.slice(0, 24)), routers.length > 24 && ` and ${routers.length - 24} more`));

function prefixPanel(e) {
  const { view } = state, move = e.last_move, routes = e.routes ?? [], choices = e.router_exits?.[view] ?? [];
  // Traffic to which the plan gives no way goes where plain BGP sends it.
  const ways = e[views[view].ways]?.length || view !== 'plan' ? e[views[view].ways] ?? [] : e.bgp_ways;
  const planned = !source.live || isInForce('plan') ? '' : ', not in force';
  return {
    lit: ways.length || choices.length ? { ways, choices } : null,
    content: [
      heading(e.prefix, e.state && el(`span.badge.${{ steered: 'good', planned: 'accent', unsteered: '' }[e.state] ?? 'warn'}`, e.state)),
      el('p', linked(e.summary)),
      e.rejected?.map((route) => el('p.muted', 'Rejected: ', linked(route, false))),
      e.inbound && prefixStepSections(e.inbound),
      section(`Which router uses which exit ${under(view)}`, some(choices, choiceItem)),
      section(`Traffic ${under(view)}`, some(ways, wayItem)),
      section(`Exits under the plan${planned}`, some(e.exits, exitItem)),
      section(`Flows under the plan${planned}`, some(e.flows, flowItem)),
      section(move?.enforced ? 'Last move' : 'Last move, in the plan only', move && [shiftItem(move), el('p.muted', ago(move.at), ', after: ', linked(move.event, false))]),
      section(routes.length > 1 ? 'Steered routes' : 'Steered route', routes.map((route) => el('div.item', facts([
        ['Exit', [exitPick(route.exit), route.leaving && ', leaving']], ['Next hop', route.next_hop], ['LOCAL_PREF', route.local_pref],
        ['AS path', route.as_path.join(' ')], ['Tags', el('code', route.tags.join(' '))],
      ])))),
      section('Prefixes with traffic inside it', e.inside?.map(shareItem)),
    ],
  };
}

const shareItem = ({ prefix, rate_bps: bps }) => el('div.gauged', pick('prefix', prefix), el('span', rate(bps)));

const heaviestSections = (directions, titles) => titles.map((title, i) => {
  const { prefixes = [], total } = directions?.[i] ?? {};
  return section(`Heaviest prefixes ${title}${under(state.view)}`, prefixes.map(shareItem),
    total > prefixes.length && el('p.muted', `and ${number(total - prefixes.length)} lighter ones`));
});

const sessionItems = (sessions) => some(sessions, (s) => el('div.item.row',
  el('span', s.router ? 'iBGP' : [pick('neighbor', s.neighbor), ' at ', pick('edge', s.edge)], el('span.muted', ` ${s.address ?? ''}`)),
  source.live && stateBadge(s)));

// usageSections put what is in force first.
const usageSections = ({ usage }) => usage.map((u) => section(`${sentence(u.kind)} ${u.direction}, of ${rate(u.capacity_bps)}`,
  isMeasured(u) && el('div.gauged', el('span', 'Measured', el('span.muted', ` ${rate(u.measured_load_bps)}`)), meter(measuredShare(u))),
  Object.entries(views).filter(([view]) => source.live || view !== 'in_force').map(([view, { name }]) => el(view === state.view ? 'div.gauged.current' : 'div.gauged',
    el('span', name, source.live && !isInForce(view) && el('span.muted', ' would be'), el('span.muted', ` ${rate(loadOf(u, view))}`)), meter(shareOf(u, view)))),
  u.background_bps > 0 && el('p.muted', `No flow explains ${rate(u.background_bps)} of it.`),
  u.unplaced_bps > (u.background_bps ?? 0) && el('p.muted', `Under the plan, ${rate(u.unplaced_bps - (u.background_bps ?? 0))} of it is unplaced.`)));

const thingPanels = {
  edge: (edge, { heaviest }) => [
    facts([['Router', pick('router', edge.router)], ['Neighbors', picks('neighbor', edge.neighbors)]]),
    usageSections(edge),
    stepSections(edge.neighbors, [edge.name]),
    section('Sessions', sessionItems(state.status.sessions.filter((s) => s.edge === edge.name))),
    heaviestSections(heaviest, ['in, ', 'out, ']),
  ],
  link: (link, { heaviest }) => [
    facts([['Routers', picks('router', [link.a, link.b])], ['Cost', costText(link)], ['Source', link.learnt && 'Learnt, and not in the file']]),
    usageSections(link),
    heaviestSections(heaviest, [`from ${link.a}, `, `from ${link.b}, `]),
  ],
  router({ name }) {
    const { network, status, view } = state;
    const gauged = (kind) => (item) => el('div.gauged', el('span', pick(kind, item.name), ' ', serviceBadge(item, kind)), meter(fullness(item, view)));
    return [
      section('Session', sessionItems(status.sessions.filter((s) => s.router === name))),
      section(`Edges ${under(view)}`, network.edges.filter((e) => e.router === name).map(gauged('edge'))),
      section(`Links ${under(view)}`, network.links.filter((l) => l.a === name || l.b === name).map(gauged('link'))),
    ];
  },
  neighbor(neighbor, { sent, heaviest }) {
    const { status, view } = state, verdict = status.traffic.live?.med.find((v) => v.neighbor === neighbor.name);
    return [
      facts([
        ['AS', neighbor.asn || ''], ['Edges', picks('edge', neighbor.edges)],
        ['Sends', sent && (sent.rate_bps ? rate(sent.rate_bps) : 'no traffic')], ['Unplaced', sent?.unplaced_bps > 0 && `${rate(sent.unplaced_bps)} under the plan`],
        ['MEDs', verdict && `${verdict.follows ? 'followed' : 'ignored'}: ${percent(verdict.share)} enters as recommended`],
      ]),
      stepSections([neighbor.name], neighbor.edges),
      section('Sessions', sessionItems(status.sessions.filter((s) => s.neighbor === neighbor.name))),
      heaviestSections(heaviest, ['from it, ', 'to it, ']),
      section(`Its traffic ${under(view)}`, some(sent?.[views[view].ways] ?? [], wayItem)),
    ];
  },
};

function lspPanel({ lsp, heaviest }) {
  const used = heaviest[0]?.total > 0;
  return {
    lit: { ways: [{ path: lsp.path, links: lsp.links, rate_bps: lsp.bandwidth_bps }] },
    content: [
      heading(lsp.name, el('span.badge', 'LSP')),
      !used && el('p.notice', `It carries nothing ${under(state.view)}.`),
      facts([['Path', pathPicks(lsp.path)], ['Color', lsp.color], ['Label', lsp.label], ['Bandwidth', rate(lsp.bandwidth_bps)], ['Prefixes', lsp.prefix_count]]),
      heaviestSections(heaviest, ['']),
    ],
  };
}

function changePanel(e) {
  const exits = (e.shifts ?? []).flatMap((s) => [...s.from.split(' + '), ...s.to.split(' + ')]).concat(e.edge ?? []);
  const things = [...new Set(exits)].filter(Boolean).map((name) => ({ kind: 'edge', name }));
  return {
    lit: things.length ? { things } : null,
    content: [
      heading(`Change #${e.id}`, el(`span.badge.${eventLooks[e.kind] ?? ''}`, e.kind)),
      el('p', linked(e.text)),
      facts([['When', [moment(e.at), ', ', ago(e.at)]], ['Cause', e.cause && linked(e.cause)]]),
      section(e.kind === 'planned' ? 'What would have moved' : 'What moved', e.shifts && shiftItems(e)),
      el('p.row.steps', el('span', e.id > 1 && pick('change', `${e.id - 1}`, '← Earlier')), el('span', e.id < state.status.changes.events && pick('change', `${e.id + 1}`, 'Later →'))),
    ],
  };
}

const thingNamed = ({ kind, name }) => state.network[`${kind}s`]?.find((item) => item.name === name);

// askDetail fetches what the panel needs beyond the status and the network.
async function askDetail() {
  const { selected, view, status } = state, { kind, name } = selected ?? {};
  const first = async (list, search) => (await source.list(list, { routing: 'plan', search, limit: 1 })).items[0];
  if (!selected) return source.live ? source.list('events', { routing: view, limit: 4 }) : null;
  if (kind === 'prefix') return parsePrefix(name) && source.explain(name);
  if (kind === 'change') return source.live && first('events', `#${name}`);
  if (kind === 'lsp') {
    const lsp = await first('lsps', name);
    return lsp?.name === name && { lsp, heaviest: await source.heaviest(selected, view) };
  }
  if (kind === 'router' || !status.plan || !thingNamed(selected)) return {};
  return { heaviest: await source.heaviest(selected, view), sent: kind === 'neighbor' && await source.neighbor(name) };
}

function panel() {
  const { selected, detail, view } = state;
  if (!selected) return { content: overview() };
  const { kind, name } = selected, thing = thingNamed(selected);
  const notice = (text) => ({ content: [heading(name), el('p.empty', text)] });
  if (detail instanceof Error && !thing) return notice(`No answer: ${detail.message}`);
  if (kind === 'prefix' && detail) return prefixPanel(detail);
  if (kind === 'lsp') return detail ? lspPanel(detail) : notice('The plan has no such LSP now.');
  if (kind === 'change') return `${detail?.id}` === name ? changePanel(detail) : notice('This change is no longer kept.');
  if (!thing) return notice('Nothing has this name. Try a prefix such as 192.0.2.0/24, an address, an AS number, or the name of a neighbor, edge, link, router or LSP.');
  const ways = detail.sent?.[views[view].ways], things = thing.edges?.map((edge) => ({ kind: 'edge', name: edge })) ?? [selected];
  return {
    lit: ways?.length ? { ways } : { things },
    content: [heading(name, el('span.badge', thing.role ?? kind), serviceBadge(thing, kind)), thingPanels[kind](thing, detail)],
  };
}
