// The header, the warnings, the tiles, and the panel while nothing is selected.

// isInForce reports whether a view shows the network as it is.
function isInForce(view) {
  const { in_force: now } = state.status;
  return view === 'in_force' || now?.routing === view;
}

// standing says in a few words what a view's figures are.
function standing(view) {
  if (isInForce(view)) return state.staleSince ? `In force at ${timeOfDay(state.staleSince)}` : 'In force now';
  return view === 'plan' ? 'Planned, not in force' : 'If nothing were steered';
}

function badges() {
  const { status, network, staleSince } = state, as = el('span.muted', `AS${network.asn}`);
  if (!source.live) {
    return [as, el('span.badge.accent', saved.what_if ? 'What if' : 'Offline plan'),
      el('span', saved.title, el('span.muted', `, ${new Date(status.at).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'short' })}`))];
  }
  if (staleSince) return [as, el('span.badge.bad', `✕ No answer since ${timeOfDay(staleSince)}`)];
  const { routing } = status.in_force, warnings = status.warnings.length;
  const doing = { plan: 'Steering', part: 'Steering in part' }[routing] ?? (status.mode === 'observe' ? 'Observing' : 'Not steering');
  return [
    as, el(`span.badge.${routing === 'plan' ? 'accent' : 'warn'}`, doing),
    status.role !== 'primary' && el('span.badge', status.role === 'acting' ? 'Standby, acting' : 'Standby'),
    warnings ? el('span.badge.bad', `▲ ${count(warnings, 'warning')}`) : el('span.badge.good', '✓ Healthy'),
  ];
}

const viewSwitch = () => Object.entries(views).filter(([view]) => source.live || view !== 'in_force')
  .map(([view, { name }]) => choice('a', `view-${view}`, { view, page: '1' }, view === state.view, name));

function alerts() {
  const shown = 3, items = state.status.warnings.map((text) => el('p', el('span.sign', '▲ '), el('span', linked(text))));
  return [items.slice(0, shown), items.length > shown && el('details', el('summary', `${items.length - shown} more`), items.slice(shown))];
}

const wide = (item, key) => item[`wide_${key}`] ?? item[key];
const peak = (strain) => shareOf(strain.fullest, 'plan'); // a strain has its own load in that field
const fullestName = ({ fullest: u }) => u && [pick(u.kind, u.name), ` ${u.direction}`];

function costNote(plan) {
  const { load } = plan, [cost, bound] = [wide(plan, 'cost'), wide(plan, 'lower_bound')];
  // Plain BGP can be cheaper, since it heeds no capacity.
  if (wide(load, 'cost') > wide(plan, 'bgp_cost') && load.bgp.excess_bps > load.plan.excess_bps) return `Avoids ${rate(load.bgp.excess_bps - load.plan.excess_bps)} of overload`;
  if (!plan.complete) return 'No bound while traffic is unplaced';
  if (cost === bound) return 'The least possible';
  return cost > bound && bound > 0 && `Within ${Math.ceil(1e4 * (cost / bound - 1)) / 100}% of the least possible`;
}

const plannedCost = (plan) => costChange(wide(plan.load, 'cost'), wide(plan, 'bgp_cost'));
const ofAllPrefixes = (n, { prefixes, selection }) => (selection ? `${number(n)} of ${number(prefixes + selection.unsteered_prefixes)}` : number(n));

function trafficTile({ plan, traffic, role }) {
  const flows = traffic.live?.flows
    ? [count(traffic.live.flows, 'flow'), ', measured ', ago(traffic.live.measured_at)]
    : [count(traffic.flows + traffic.configured_flows, 'flow'), traffic.updated_at && [', written ', ago(traffic.updated_at)]];
  const unplaced = plan && plan.offered_bps - plan.placed_bps;
  return tile('Traffic', plan ? rate(plan.offered_bps) : '–',
    [role === 'standby' ? 'As the primary has it' : flows, plan && (unplaced ? `The plan leaves ${rate(unplaced)} unplaced` : 'The plan places all of it')]);
}

function billTile({ billing, mode }) {
  const [now, planned, plain] = Object.keys(views).map((view) => billing.reduce((sum, c) => sum + c[view].expected_bill, 0));
  return tile('Expected bill', money(now), [`${sentence(costChange(now, plain))} against plain BGP`, mode === 'observe' && `Would be ${costChange(planned, plain)} under the plans`]);
}

function offlineTiles({ plan }) {
  return [
    saved.cut_off_bps > 0 && tile('Cut off', rate(saved.cut_off_bps), [`${percent(saved.cut_off_bps / plan.offered_bps, 1)} of the traffic`], true),
    tile('Fullest under the plan', shareText(peak(plan.load.plan)), [fullestName(plan.load.plan), `${percent(peak(plan.load.bgp))} under plain BGP`], plan.load.plan.overloaded),
    tile('Prefixes to steer', ofAllPrefixes(plan.prefixes, plan), [`By ${plan.algorithm}`, count(plan.lsps, 'LSP')]),
    tile('Cost of the plan', sentence(plannedCost(plan)), ['Against plain BGP', costNote(plan)]),
    trafficTile(state.status),
  ];
}

function tiles() {
  const { status, staleSince } = state;
  if (!source.live) return offlineTiles(status);
  const { plan, sessions, in_force: { routing, reason, prefixes, load } } = status, whole = routing === 'plan';
  const when = staleSince ? `at ${timeOfDay(staleSince)}` : 'now', unknown = status.role === 'standby' && plan ? 'Only the primary knows' : 'Not known yet';
  const [up, silent] = ['up', 'unknown'].map((wanted) => sessions.filter((s) => s.state === wanted).length);
  const down = sessions.filter((s) => s.state === 'down' && !s.excused).length;
  const stepped = status.inbound?.steps.some((s) => s.in_force) ? ', with the inbound steps' : '';
  return [
    load ? tile(`Fullest ${when}`, shareText(peak(load)), [
      fullestName(load), !whole && `Would be ${percent(peak(plan.load.plan))} under the plan`, routing !== 'bgp' && `${percent(peak(load.bgp))} under plain BGP${stepped}`,
    ], load.overloaded) : tile(`Fullest ${when}`, '–', [unknown]),
    tile(`In force ${when}`, { plan: 'The plan', part: 'Part of the plan', bgp: 'Plain BGP' }[routing],
      reason ? [linked(reason)] : [`By ${plan.algorithm}`, ['Planned ', ago(plan.made_at)]]),
    tile(`Prefixes steered ${when}`, plan && status.role !== 'standby' ? ofAllPrefixes(prefixes, plan) : number(prefixes),
      [count(status.steered_routes, 'route'), plan && (whole ? count(plan.lsps, 'LSP') : `Would be ${number(plan.prefixes)} under the plan`)]),
    load ? tile(`Cost ${when}`, sentence(costChange(wide(load, 'cost'), wide(load, 'bgp_cost'))),
      ['Against plain BGP', whole ? costNote(plan) : `Would be ${plannedCost(plan)} under the plan`]) : tile(`Cost ${when}`, '–', [unknown]),
    status.billing && billTile(status),
    status.inbound && inboundTile(status, when),
    trafficTile(status),
    tile('Sessions up', `${up} of ${sessions.length}`, [down ? `${down} down` : 'None down', silent > 0 && `${silent} not known`], down > 0),
  ];
}

function caption() {
  const { status: { plan, in_force: now }, network, view } = state;
  if (!plan) return 'Waiting for the first plan';
  if (!plan.load) return 'A standby knows the paths, but not the loads';
  const overloaded = fullest(network, view).filter((u) => shareOf(u, view) > 1).length, unseen = now?.load?.unseen_routers;
  return [el('b', standing(view)), `: ${overloaded ? count(overloaded, 'edge or link', 'edges or links') : 'nothing'} overloaded`,
    unseen && [', without the exits of ', few('router', unseen)]];
}

function topologyItems(t) {
  const down = ['router', 'link', 'edge'].flatMap((kind) => (t[`down_${kind}s`] ? [[t[`down_${kind}s`].length > 1 ? `${kind}s ` : `${kind} `, few(kind, t[`down_${kind}s`], 8)]] : []));
  return [
    el('p', `From ${t.source}`, t.format && !t.source.includes(t.format) && ` (${t.format})`, t.read_at && [', read ', ago(t.read_at)], t.learnt && !t.fresh && [' ', stateBadge({ state: 'stale' })]),
    down.length > 0 && el('p', 'Down: ', joined(down, '; ')),
    some(t.differences ?? [], (text) => el('p.muted', linked(text))),
  ];
}

function overview() {
  const { status: { plan, notes, warnings, topology }, network, view, staleSince } = state;
  const steered = view === 'plan' || view === 'in_force' && isInForce('plan');
  return [
    warnings.length === 0 && !staleSince && (source.live ? isInForce(view) : view === 'plan') && el('p.notice.good', '✓ Nothing needs attention'),
    section(`Fullest ${under(view)}`, fullest(network, view).slice(0, 6).map((u) =>
      el('div.gauged', el('span', pick(u.kind, u.name), el('span.muted', ` ${u.direction}`)), meter(shareOf(u, view))))),
    stepSections(),
    section(isInForce('plan') ? 'Heaviest steered prefixes' : 'Heaviest prefixes that the plan would steer', steered && plan?.selection?.heaviest.map((p) => el('div.item',
      el('div.row', el('span', pick('prefix', p.prefix), ' by ', exitPicks(p.exits)), el('span', rate(p.rate_bps))),
      el('p.muted', linked(p.because))))),
    section('Latest changes', state.detail?.items?.map((e) => el('div.item.row', pick('change', `${e.id}`, sentence(e.text)), el('span.muted', ago(e.at))))),
    section('More capacity would help the plan most', steered && plan?.upgrades.slice(0, 3).map((u) => el('div.gauged',
      el('span', pick(u.kind === 'link' ? 'link' : 'edge', u.name), el('span.muted', ` ${{ ingress: 'in', egress: 'out' }[u.kind] ?? `${u.from} to ${u.to}`}`)),
      el('span.muted', u.places_more ? 'places more traffic' : 'lowers the cost')))),
    section('Topology', topology && topologyItems(topology)),
    section('Could be better', notes?.map((text) => el('p.muted', linked(text)))),
  ];
}
