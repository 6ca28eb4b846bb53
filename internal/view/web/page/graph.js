// The graphs of an edge or a link, one for each direction, with the changes marked.

const spans = { '10m': ['10 min', 600], hour: ['Hour', 3600], day: ['Day', 86400] };

// The lines, back to front.
const graphLines = [
  { field: 'capacity_bps', name: 'Capacity', color: 'over', width: 1, dash: [2, 3] },
  { field: 'bgp_load_bps', name: 'Plain BGP', color: 'high', width: 1.5, dash: [6, 3] },
  { field: 'load_bps', name: 'Plan', color: 'mid', width: 1.5, dash: [2, 2] },
  { field: 'in_force_load_bps', name: 'In force', color: 'accent', width: 2, filled: true },
  { field: 'measured_load_bps', name: 'Measured', color: 'text', width: 1.5, optional: true },
];

// graphedPort is the selected edge or link, or the one before, or else the fullest.
function graphedPort() {
  const [kind, ...name] = state.graph.split(':');
  return [state.selected, { kind, name: name.join(':') }, fullest(state.network, 'in_force')[0], state.network.edges[0]?.usage[0]]
    .find((port) => isPort(port) && thingNamed(port)?.usage.length);
}

class Graph {
  #plot;
  #direction;
  #marks = [];
  #port;
  #title = el('div.reading');
  #frame = el('div.plot');
  #pins = el('div.marks');

  constructor(container) {
    container.append(el('div.graph', this.#title, this.#frame));
    this.#plot = new uPlot({
      width: 300, height: 100, legend: { show: false }, padding: [14, 16, 0, 0], cursor: { y: false, points: { show: false }, drag: { x: false }, sync: { key: 'history' } },
      scales: { y: { range: (_, __, most) => [0, 1.08 * most || 1] } },
      axes: [
        { ...plotAxis(), size: 24, space: 80, values: (_, times, __, ___, step) => times.map((t) => new Date(1000 * t).toTimeString().slice(0, step < 60 ? 8 : 5)) },
        { ...plotAxis(), size: 64, gap: 0, space: 26, values: (_, rates) => rates.map((bps) => (bps ? rate(bps) : '0')) },
      ],
      series: [{}, ...graphLines.map(({ color, width, dash: dashes, filled }) => ({
        width, dash: dashes?.map((n) => n * devicePixelRatio), stroke: () => themeColor(color), fill: () => (filled ? `${themeColor(color)}22` : null),
        paths: uPlot.paths.stepped({ align: 1 }), points: { show: false },
      }))],
      hooks: { setCursor: [() => this.#read()], draw: [() => this.#mark()] },
    }, [[], ...graphLines.map(() => [])], this.#frame);
    this.#plot.over.append(this.#pins);
    new ResizeObserver(() => this.#frame.clientWidth && this.#plot.setSize({ width: this.#frame.clientWidth, height: this.#frame.clientHeight })).observe(this.#frame);
  }

  show(port, { times, marks }, direction, span) {
    const end = times.at(-1), first = Math.max(0, times.findLastIndex((t) => t <= end - span));
    [this.#port, this.#direction, this.#marks] = [port, direction.direction, marks];
    this.#plot.setData([times, ...graphLines.map(({ field }) => direction[field])].map((values) => values.slice(first)), false);
    // A change just before the first sample belongs in the picture, and one after the last too.
    if (end) this.#plot.setScale('x', { min: Math.max(end - span, Math.min(times[0] - 2, end - 10)), max: end + 1 });
    this.#plot.redraw(false);
    this.#read();
  }

  redraw() {
    this.#plot.redraw(true, true);
  }

  // read gives the values under the pointer, or else the latest.
  #read() {
    const { data, cursor } = this.#plot ?? {}, pointing = cursor?.left >= 0;
    if (!data) return;
    const i = pointing ? Math.max(0, data[0].findLastIndex((t) => t <= this.#plot.posToVal(cursor.left, 'x'))) : data[0].length - 1;
    fill(this.#title, el('b', this.#direction), data[0][i] && el('span.muted', timeOfDay(1000 * data[0][i])),
      graphLines.map(({ name, color, optional }, line) => (!optional || data[line + 1].some((bps) => bps !== null)) && el('span.whole', el(`i.key.${color}`), el('span.muted', `${name} `),
        (data[line + 1][i] ?? null) === null ? '–' : rate(data[line + 1][i]))).reverse());
  }

  // mark leaves out those that would lie on another. A change's panel leads to its neighbors in time.
  #mark() {
    const width = this.#plot.over.clientWidth, shown = [], graph = `${this.#port?.kind}:${this.#port?.name}`;
    const isSelected = (mark) => state.selected?.kind === 'change' && state.selected.name === `${mark.id}`;
    const weight = (mark) => 2 * isSelected(mark) + (mark.kind === 'moved') - (mark.kind === 'planned');
    for (const mark of [...this.#marks].sort((a, b) => weight(b) - weight(a))) {
      const x = this.#plot.valToPos(Date.parse(mark.at) / 1000, 'x');
      if (x >= 0 && x <= width && shown.every((other) => Math.abs(other.x - x) >= 14)) shown.push({ mark, x });
    }
    fill(this.#pins, shown.sort((a, b) => a.x - b.x).map(({ mark, x }) => {
      const label = `${timeOfDay(mark.at)}: ${mark.text}`;
      return el(`a.mark.${eventLooks[mark.kind]}`, {
        href: addressOf({ selected: { kind: 'change', name: `${mark.id}` }, graph }), title: label, ariaLabel: label, ariaCurrent: isSelected(mark) ? 'true' : null,
        data: { kind: 'change', key: mark.id }, css: { left: `${x}px` },
      });
    }));
  }
}

const graphs = source.live ? [new Graph(byId('graphs')), new Graph(byId('graphs'))] : [];

function drawHistory(port, history) {
  const span = Object.hasOwn(spans, state.span) ? state.span : usual.span;
  fill(byId('history-bar'), el('h2', `History of ${port.kind} `, pick(port.kind, port.name)),
    el('nav.switch', { ariaLabel: 'Time shown' }, Object.entries(spans).map(([key, [name]]) => choice('a', `span-${key}`, { span: key }, key === span, name))));
  graphs.forEach((graph, i) => graph.show(port, history, history.directions[i], spans[span][1]));
}
