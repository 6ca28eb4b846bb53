// The page of a replay: its totals, the bills, and graphs that zoom together.

const result = JSON.parse(byId('saved').textContent);
const utc = (time) => new Date(time).toISOString().slice(0, 16).replace('T', ' ');
const plots = [];

function duration(minutes) {
  const [size, unit] = minutes >= 120 ? [60, 'h'] : [1, 'min'];
  return `${number(Math.max(1, Math.round(minutes / size)))} ${unit}`;
}

function replayTiles() {
  const { plan, bgp } = result, overloaded = ({ overloaded_minutes: minutes }) => (minutes ? duration(minutes) : 'Never');
  const cost = (outcome) => scaled(outcome.cost).join(' ');
  return [
    result.contracts.length > 0 && tile('Bill', sentence(costChange(result.bill, result.bgp_bill)), [`${money(result.bill)} under the plans`, `${money(result.bgp_bill)} under plain BGP`]),
    tile('Overloaded', overloaded(plan), [`${overloaded(bgp)} under plain BGP`], plan.overloaded_minutes > 0),
    tile('Fullest', shareText(plan.peak_utilization), [plan.fullest?.name, `${percent(bgp.peak_utilization)} under plain BGP`], plan.peak_utilization > 1),
    tile('Backbone cost', bgp.cost ? sentence(costChange(plan.cost, bgp.cost)) : cost(plan), [bgp.cost > 0 && `${cost(plan)} under the plans`, `${cost(bgp)} under plain BGP`]),
    tile('Moves a day', result.moves_per_day.toFixed(1), [`${number(result.moves)} in all`, `At most ${count(result.most_steered_prefixes, 'prefix', 'prefixes')} steered`]),
  ];
}

function billsTable() {
  const columns = [
    ['Contract', (_, c) => c.name], ['Period from', (p) => [p.start.slice(0, 10), !p.whole && el('span.muted', ', in part')]],
    ['Percentile', (p) => rate(p.percentile_bps)], ['Under plain BGP', (p) => rate(p.bgp_percentile_bps)],
    ['Bill', (p) => money(p.bill)], ['Under plain BGP', (p) => money(p.bgp_bill)], ['Change', (p) => costChange(p.bill, p.bgp_bill)],
  ];
  const align = (i) => (i > 1 ? '.number' : '');
  return el('table', el('thead', el('tr', columns.map(([title], i) => el(`th${align(i)}`, { scope: 'col' }, title)))),
    el('tbody', result.contracts.map((c) => c.periods.map((p) => el('tr', columns.map(([title, cell], i) => el(`td${align(i)}`, { data: { title } }, el('div', cell(p, c)))))))));
}

// addPlot takes lines back to front, each with a name, a color and values. A dashed one is a mark, and not a measure.
function addPlot(title, times, lines, format) {
  const keys = el('div.keys'), frame = el('div.plot');
  byId('plots').append(el('div.card', el('h2', title), keys, frame));
  const read = (plot) => {
    const i = plot?.cursor.idx ?? null;
    fill(keys, lines.map(({ name, color, values }) => el('span.whole', el(`i.key.${color}`), el('span.muted', `${name} `), i !== null && format(values[i]))).reverse(),
      i !== null && el('span.muted', utc(1000 * times[i])));
  };
  const stamp = (t, step) => (step < 86400 ? utc(1000 * t).slice(5) : new Date(1000 * t).toLocaleDateString('en-GB', { day: 'numeric', month: 'short', timeZone: 'UTC' }));
  const plot = new uPlot({
    width: 300, height: 200, legend: { show: false }, padding: [10, 24, 0, 0], tzDate: (t) => uPlot.tzDate(new Date(1000 * t), 'Etc/UTC'),
    cursor: { y: false, points: { show: false }, sync: { key: 'replay' } }, scales: { y: { range: (_, __, most) => [0, 1.05 * most || 1] } },
    axes: [
      { ...plotAxis(), size: 24, space: 90, values: (_, ticks, __, ___, step) => ticks.map((t) => stamp(t, step)) },
      { ...plotAxis(), size: 72, gap: 4, space: 30, values: (_, ticks) => ticks.map((value) => (value ? format(value) : '0')) },
    ],
    series: [{}, ...lines.map(({ color, dashed }) => ({
      width: 1, dash: dashed ? [4 * devicePixelRatio, 3 * devicePixelRatio] : undefined, stroke: () => themeColor(color), points: { show: times.length === 1 },
    }))],
    hooks: { setCursor: [read] },
  }, [times, ...lines.map((line) => line.values)], frame);
  new ResizeObserver(() => plot.setSize({ width: frame.clientWidth, height: frame.clientHeight })).observe(frame);
  read();
  plots.push(plot);
}

const compared = (planned, plain) => [{ name: 'Plain BGP', color: 'high', values: plain }, { name: 'Plan', color: 'accent', values: planned }];

function addContract(contract, { commit_bps: commit, mbps: [times, ...loads] }) {
  const periods = contract.periods.map((p) => ({ end: Date.parse(p.end) / 1000, billed: Math.max(p.percentile_bps, commit) / 1e6 }));
  const billed = { name: 'Billed', color: 'text', dashed: true, values: times.map((t) => periods.find((p) => t < p.end).billed) };
  ['in', 'out'].forEach((direction, i) => {
    if (![loads[i], loads[2 + i]].some((values) => values.some(Boolean))) return;
    addPlot(`Contract ${contract.name}, ${direction}`, times, [...compared(loads[i], loads[2 + i]), billed], (mbps) => rate(1e6 * mbps));
  });
}

const darkScheme = matchMedia('(prefers-color-scheme: dark)');

function applyScheme() {
  document.documentElement.dataset.theme = darkScheme.matches ? 'dark' : 'light';
  plots.forEach((plot) => plot.redraw(false, true));
}

applyScheme();
darkScheme.addEventListener('change', applyScheme);
fill(byId('badges'), el('span.badge.accent', 'Replay'), el('span', result.title, el('span.muted', `, ${utc(result.from)} to ${utc(result.to)} UTC`)));
fill(byId('notes'), result.notes?.map((note) => el('p.notice', sentence(note))));
fill(byId('tiles'), replayTiles());
byId('bills').hidden = result.contracts.length === 0;
fill(byId('bills'), billsTable());
result.contracts.forEach((contract, i) => addContract(contract, result.graphs[i]));
const [times, peak, plainPeak, cost, plainCost, steered, moves] = result.network;
addPlot('The fullest edge or link', times, compared(peak, plainPeak), (share) => percent(share));
addPlot('Backbone cost', times, compared(cost, plainCost), (n) => scaled(n).join(' '));
addPlot('Prefixes', times, [{ name: 'Steered', color: 'accent', values: steered }, { name: 'Moved', color: 'good', values: moves }], (n) => (Number.isInteger(n) ? number(n) : ''));
