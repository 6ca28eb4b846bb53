// The header, the tiles, and the panel while nothing is selected.

function badges({ status, network }, source) {
  const as = el('span.muted', `AS${network.asn}`);
  if (!source.live) {
    return [as, el('span.badge.accent', 'Offline plan'), el('span.muted', `${source.title}, ${new Date(status.at).toLocaleString()}`)];
  }
  const steering = status.plan?.enforced, warnings = status.warnings.length;
  return [
    as,
    el(`span.badge.${steering ? 'accent' : 'warn'}`, steering ? 'Steering' : status.mode === 'observe' ? 'Observing' : 'Not steering'),
    status.role !== 'primary' && el('span.badge', status.role === 'acting' ? 'Standby, acting' : 'Standby'),
    warnings ? el('button.badge.bad', { id: 'health' }, `▲ ${count(warnings, 'warning')}`) : el('span.badge.good', '✓ Healthy'),
  ];
}

const tile = (title, figure, detail, bad) => el('div.card.tile', el('h2', title), el(bad ? 'strong.bad' : 'strong', figure), el('p', detail));

function costTile(plan) {
  const { load, complete } = plan;
  const [plain, cost, bound] = ['bgp_cost', 'cost', 'lower_bound'].map((key) => plan[`wide_${key}`] ?? plan[key]);
  const title = 'Cost against plain BGP';
  if (!load || !plain) return tile(title, '–', load ? 'Plain BGP uses no backbone' : 'Only the primary knows');
  const change = (load.wide_cost ?? load.cost) / plain - 1;
  let detail = 'No bound while traffic is unplaced';
  if (complete) detail = cost > bound && bound ? `Within ${Math.ceil(1e4 * (cost / bound - 1)) / 100}% of the least possible` : '';
  if (complete && cost === bound) detail = 'The least possible';
  // Plain BGP can be cheaper, since it heeds no capacity.
  if (change > 0 && load.bgp.excess_bps > load.plan.excess_bps) detail = `Avoids ${rate(load.bgp.excess_bps - load.plan.excess_bps)} of overload`;
  return tile(title, change ? (change < 0 ? '−' : '+') + percent(Math.abs(change), 1) : 'The same', detail);
}

function tiles({ status }, source) {
  const { plan, sessions, traffic } = status;
  const up = sessions.filter((s) => s.state === 'up').length, down = sessions.filter((s) => s.state === 'down' && !s.excused).length;
  const flows = traffic.live?.flows
    ? [count(traffic.live.flows, 'flow'), ', measured ', ago(traffic.live.measured_at)]
    : [count(traffic.flows, 'flow'), traffic.updated_at && [', written ', ago(traffic.updated_at)]];
  const live = source.live && [
    tile('Sessions up', `${up} of ${sessions.length}`, down ? `${down} down` : 'None down', down > 0),
  ];
  if (!plan) return [tile('Traffic placed', '–', flows), tile('Steered routes', '–', 'No plan yet'), live];
  const peak = (strain) => shareOf(strain.fullest, 'plan');
  return [
    tile('Traffic placed', plan.offered_bps ? percent(plan.placed_bps / plan.offered_bps, 1) : '–',
      plan.offered_bps ? `${rate(plan.placed_bps)} of ${rate(plan.offered_bps)}` : 'There is no traffic'),
    costTile(plan),
    plan.load && tile('Fullest edge or link', shareText(peak(plan.load.plan)), `${percent(peak(plan.load.bgp))} under plain BGP`, plan.load.plan.overloaded),
    plan.selection
      ? tile(source.live && plan.enforced ? 'Prefixes steered' : 'Prefixes to steer', `${number(plan.prefixes)} of ${number(plan.prefixes + plan.selection.unsteered_prefixes)}`,
        source.live ? [`${count(status.steered_routes, 'route')}, planned `, ago(plan.made_at)] : `${count(plan.lsps, 'LSP')}, by ${plan.algorithm}`)
      : source.live ? tile('Steered routes', number(status.steered_routes), [`${count(plan.lsps, 'LSP')}, planned `, ago(plan.made_at)])
      : tile('Prefixes planned', number(plan.prefixes), `${count(plan.lsps, 'LSP')}, by ${plan.algorithm}`),
    tile('Traffic', rate(plan.offered_bps), flows),
    live,
  ];
}

function caption({ status: { plan }, view }, source) {
  if (!plan) return 'Waiting for the first plan';
  if (!plan.load) return 'A standby knows the paths, but not the loads';
  const { overloaded } = plan.load[view];
  const what = view === 'bgp'
    ? source.live && !plan.enforced ? 'In force now' : 'If nothing were steered'
    : source.live && plan.enforced ? 'In force now' : 'If the plan were in force';
  return `${what}: ${overloaded ? count(overloaded, 'edge or link', 'edges or links') : 'nothing'} overloaded`;
}

function overview({ status, network, view }) {
  const fullest = [...network.edges, ...network.links].map((item) => fuller(item, view))
    .filter((u) => shareOf(u, view)).sort((a, b) => shareOf(b, view) - shareOf(a, view)).slice(0, 6);
  const last = status.changes.last, mostChips = 60;
  return [
    status.warnings.length
      ? section('Needs attention', status.warnings.map((text) => el('p.notice', `▲ ${sentence(text)}`)))
      : el('p.notice.good', '✓ Nothing needs attention'),
    section('Could be better', status.notes?.map((text) => el('p.muted', sentence(text)))),
    section('Heaviest steered prefixes', view === 'plan' && status.plan?.selection?.heaviest.map((p) => el('div.item',
      el('div.row', el('span', pick('prefix', p.prefix), ' by ', exitPicks(p.exits)), el('span', rate(p.rate_bps))),
      el('p.muted', sentence(p.because))))),
    section(view === 'bgp' ? 'Fullest under plain BGP' : 'Fullest under the plan', fullest.map((u) =>
      el('div.gauged', el('span', pick(u.kind, u.name), el('span.muted', ` ${u.direction}`)), meter(shareOf(u, view))))),
    section('More capacity would help most', view === 'plan' && status.plan?.upgrades.slice(0, 3).map((u) => el('div.gauged',
      el('span', pick(u.kind === 'link' ? 'link' : 'edge', u.name), el('span.muted', ` ${{ ingress: 'in', egress: 'out' }[u.kind] ?? `${u.from} to ${u.to}`}`)),
      el('span.muted', u.places_more ? 'places more traffic' : 'lowers the cost')))),
    section('Neighbors', network.neighbors.length > 0 && [
      el('div.chips', network.neighbors.slice(0, mostChips).map((n) => pick('neighbor', n.name, 'button'))),
      network.neighbors.length > mostChips && el('p.muted', `Search finds the other ${network.neighbors.length - mostChips}.`),
    ]),
    section('Last change', last && [el('p', changeCounts(last), ', ', ago(last.at)), el('p.muted', sentence(last.cause))]),
  ];
}

function changeCounts({ moved, added, removed }) {
  const parts = [[moved, 'moved'], [added, 'newly steered'], [removed, 'no longer steered']].filter(([n]) => n);
  return parts.map(([n, what], i) => `${i ? number(n) : count(n, 'prefix', 'prefixes')} ${what}`).join(', ') || 'No prefix to steer';
}
