// Inbound steps, as the tile, the table and the panels show them.

const allSteps = ({ inbound }) => (inbound ? [...inbound.steps, ...inbound.would_try ? [inbound.would_try] : []] : []);
const stepName = (s) => `${s.step} (${s.action})`;
const stepState = (s) => ({ trying: 'on trial', suggested: 'would try' }[s.state] ?? s.state);
const isUnmet = (s) => !s.in_force && s.state !== 'suggested';

const stepBadges = (s) => [
  el(`span.badge.${s.in_force ? { trying: 'accent' }[s.state] ?? 'good' : 'outline'}`, stepState(s)), isUnmet(s) && [' ', el('span.badge.warn', 'not in force')],
];

const stepWhy = (s) => linked(isUnmet(s) && s.obstacle || `${['trying', 'kept'].includes(s.state) ? 'at the time: ' : ''}${s.reason}`);

const stepMoved = (s) => s.moved_bps !== undefined && (s.moved_bps > 0
  ? [s.state === 'suggested' && 'about ', rate(s.moved_bps), ' to ', s.to ? picks('edge', s.to, ' and ') : 'other edges'] : 'nothing');

const stepItem = (s) => el('div.item',
  el('div.row', el('span', pick('prefix', s.prefix), ' to ', pick('neighbor', s.neighbor)), el('span', stepBadges(s))),
  el('p', `Step ${stepName(s)}`, s.in_force && s.since && [', taken ', ago(s.since)], stepMoved(s) && [s.state === 'suggested' ? '. It may move ' : '. It moved ', stepMoved(s)]),
  el('p.muted', stepWhy(s)));

const overloadItem = (o) => el('div.item',
  el('div.row', el('span', linked(o.name)), el('span', `${rate(o.load_bps)} of ${rate(o.limit_bps)}`)),
  el('p.muted', o.stuck && [el(`span.badge.${o.contract ? 'warn' : 'bad'}`, 'no step can help'), ' '], linked(o.why)));

// stepSections are for the whole network, or for some neighbors with their edges.
function stepSections(neighbors, edges) {
  const overloads = (state.status.inbound?.overloads ?? []).filter((o) => !edges || edges.some((edge) => o.name === `edge ${edge} (in)`));
  return [
    section('Over the inbound limit', some(overloads, overloadItem)),
    section('Inbound steps', some(allSteps(state.status).filter((s) => !neighbors || neighbors.includes(s.neighbor)), stepItem)),
  ];
}

const prefixStepSections = (inbound) => [
  section('Inbound steps',
    inbound.steps.length ? inbound.steps.map(stepItem) : el('p', pick('prefix', inbound.prefix), ' is in inbound.prefixes, and has no step.'),
    some(inbound.obstacles ?? [], (text) => el('p.muted', `It can have no step${text.startsWith('toward ') ? '' : ':'} `, linked(text, false))),
    el('p.muted', inbound.mirrored ? 'Only the primary knows more.' : `inbound.max_steps allows ${count(inbound.changes_left, 'more change')} today.`)),
  section('Inbound steps that were tried, each against no step', some(inbound.tried, (t) => el('div.item',
    el('div.row', el('span', `Step ${stepName(t)} to `, pick('neighbor', t.neighbor)), el('span.muted', ago(t.at))), el('p.muted', 'It moved ', stepMoved(t))))),
];

function inboundTile({ inbound: { steps, overloads, would_try: suggestion }, role }, when) {
  const unmet = steps.filter(isUnmet).length, stuck = overloads.filter((o) => o.stuck);
  const limits = overloads.length ? `${number(overloads.length)} over the limit` : 'Nothing over its limit';
  return tile(`Inbound steps ${when}`, number(steps.length - unmet), [
    role === 'standby' ? 'As the primary has them' : [limits, stuck.length > 0 && `, ${number(stuck.length)} beyond help`],
    suggestion ? ['Would try one on ', pick('prefix', suggestion.prefix)] : unmet > 0 && `${number(unmet)} not in force`,
  ], stuck.some((o) => !o.contract));
}
