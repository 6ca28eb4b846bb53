// How figures, times and states are written.

const number = (n) => n.toLocaleString('en');
const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function scaled(n) {
  const units = ['', 'k', 'M', 'G', 'T', 'P', 'E'];
  while (n >= 999.5 && units.length > 1) {
    n /= 1000;
    units.shift();
  }
  return [Number((n * (1 + 1e-15)).toPrecision(3)), units[0]];
}

const rate = (bps) => `${scaled(bps).join(' ')}b/s`;

const money = (amount) => amount.toLocaleString('en', { minimumFractionDigits: amount < 1000 ? 2 : 0, maximumFractionDigits: amount < 1000 ? 2 : 0 });

function costChange(cost, plain) {
  if (cost === plain) return '±0%';
  return plain ? (cost < plain ? '−' : '+') + percent(Math.abs(cost / plain - 1), 1) : 'higher';
}

// percent never rounds to 100% or 0% what is not exactly that.
function percent(share, digits = 0) {
  if (share === Infinity) return 'no capacity';
  const n = Number((100 * share).toFixed(digits));
  if (n === 100 && share !== 1) return share < 1 ? `${Math.min(99.9, Number((100 * share).toFixed(1)))}%` : '>100%';
  return n === 0 && share > 0 ? `<${10 ** -digits}%` : `${n}%`;
}

// The daemon's clock tells ages, since the browser's may differ.
const clock = { ahead: 0 };

function age(time) {
  const s = Math.max(0, Math.floor((Date.now() + clock.ahead - Date.parse(time)) / 1000));
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([n]) => s >= n) ?? [1, 's'];
  return `${Math.floor(s / size)} ${unit} ago`;
}

const ago = (time) => el('time.age', { dateTime: time, title: new Date(time).toLocaleString() }, age(time));

function timeOfDay(time) {
  const date = new Date(time), day = date.toDateString() === new Date().toDateString() ? {} : { month: 'short', day: 'numeric' };
  return date.toLocaleString('en-GB', { ...day, hour: '2-digit', minute: '2-digit', second: '2-digit' });
}

const moment = (time) => el('time', { dateTime: time, title: new Date(time).toString() }, timeOfDay(time));

// The three routings, each with its fields in the daemon's answers.
const views = {
  in_force: { name: 'In force', under: 'now', load: 'in_force_load_bps', ways: 'in_force_ways' },
  plan: { name: 'Plan', under: 'under the plan', load: 'load_bps', ways: 'ways' },
  bgp: { name: 'Plain BGP', under: 'under plain BGP', load: 'bgp_load_bps', ways: 'bgp_ways' },
};

const loadOf = (usage, view) => usage?.[views[view].load] ?? 0;
const shareOf = (usage, view) => (loadOf(usage, view) ? loadOf(usage, view) / usage.capacity_bps : 0);

const isMeasured = (usage) => usage?.measured_load_bps !== undefined;
const measuredShare = (usage) => (usage.measured_load_bps ? usage.measured_load_bps / usage.capacity_bps : 0);
const costText = (link) => (link.reverse_cost === link.cost ? `${link.cost}` : `${link.cost}, and ${link.reverse_cost} back`);

// fuller returns the fuller direction of an edge or link, or undefined while loads are not known.
const fuller = ({ usage }, view) => (shareOf(usage[1], view) > shareOf(usage[0], view) ? usage[1] : usage[0]);
const fullness = (item, view) => shareOf(fuller(item, view), view);

// fullest lists the directions that carry traffic, fullest first.
const fullest = ({ edges, links }, view) => [...edges, ...links].flatMap((item) => item.usage)
  .filter((u) => shareOf(u, view)).sort((a, b) => shareOf(b, view) - shareOf(a, view));

function band(share) {
  if (share > 1) return 'over';
  if (share >= 0.8) return 'high';
  if (share >= 0.5) return 'mid';
  return share > 0 ? 'low' : 'idle';
}

const shareText = (share) => (share > 1 ? '▲ ' : '') + percent(share);

const meter = (share) => el(`span.meter.${band(share)}`,
  el('span.track', el('i', { css: { width: `${100 * Math.min(1, share)}%` } })), el('b', shareText(share)));

const tile = (title, figure, details, bad) => el('div.card.tile', el('h2', title), el(bad ? 'strong.bad' : 'strong', figure),
  details.map((detail) => detail && el('p', detail)));

const dash = () => el('span.muted.dash', '–');

// outOfService names a thing's state. A router that mppfd cannot reach may still forward.
function outOfService(item, kind) {
  if (item.down || item.sessions_down_since && kind !== 'router') return 'down';
  if (item.sessions_down_since) return 'no session';
  return item.drained ? 'drained' : '';
}

function serviceBadge(item, kind) {
  const state = outOfService(item, kind), since = item.sessions_down_since;
  return state && el(`span.badge.${state === 'drained' ? 'warn' : 'bad'}`, state === 'drained' ? '◌ ' : '✕ ', state,
    since && [' since ', moment(since)], item.drained && state !== 'drained' && ', drained');
}

function stateBadge({ state, since, drained, excused, policy }) {
  const [look, mark] = {
    up: ['good', '✓'], down: [excused ? '' : 'bad', '✕'], loading: ['warn', '…'], live: ['good', '✓'], silent: ['bad', '✕'], warming: ['warn', '…'],
    waiting: ['warn', '…'], fresh: ['good', '✓'], stale: ['bad', '✕'],
  }[state] ?? ['', '?'];
  return el(`span.badge.${look}`, `${mark} ${state}`, state === 'down' && since && [' since ', moment(since)],
    drained && ', drained', policy === 'stale' && ', stale policy');
}
