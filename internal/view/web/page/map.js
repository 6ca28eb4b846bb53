// NetworkMap draws routers and links, and each edge as a node on a short line from its router.
class NetworkMap {
  #cy;
  #container;
  #network;
  #shape;
  #view;
  #lit;
  // A dense map has small marks, and names only what is hot, selected or zoomed in on.
  #dense = false;

  constructor(container, select) {
    this.#container = container;
    const cy = cytoscape({ container, minZoom: 0.1, maxZoom: 12, boxSelectionEnabled: false, autounselectify: true });
    this.#cy = cy;
    cy.on('tap', ({ target }) => select(target === cy ? null : target.scratch('thing')));
    cy.on('mouseover', '*', (event) => this.#tip(event));
    cy.on('mouseout viewport', () => this.#tip(null));
    cy.on('zoom', debounced(() => this.restyle()));
    // The wheel scrolls the page, unless Ctrl is held, as it is in a pinch.
    container.parentElement.addEventListener('wheel', (e) => e.ctrlKey || e.metaKey || e.stopPropagation(), { capture: true });
    new ResizeObserver(debounced(() => this.#network && this.show(this.#network, this.#view, this.#lit))).observe(container);
  }

  zoom(factor) {
    const cy = this.#cy;
    cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  }

  fit() {
    const cy = this.#cy;
    cy.fit(cy.nodes(), 18);
    cy.zoom(Math.min(cy.zoom(), 1.1));
    cy.center();
  }

  // show colours the map for a view. lit is null, or {ways, things} to bring forward.
  show(network, view, lit) {
    [this.#network, this.#view, this.#lit] = [network, view, lit];
    const box = { width: this.#container.clientWidth, height: this.#container.clientHeight };
    const shape = JSON.stringify([box, network.routers.map((r) => r.name),
      network.links.map((l) => [l.name, l.a, l.b, l.cost]), network.edges.map((e) => [e.name, e.router])]);
    const fresh = shape !== this.#shape;
    if (fresh) {
      this.#shape = shape;
      this.#build(box);
    }
    this.#cy.batch(() => {
      this.#paint();
      if (lit) this.#light(lit);
    });
    if (fresh) this.fit();
  }

  #get(kind, name) {
    return this.#cy.getElementById(`${kind}:${name}`);
  }

  #build(box) {
    const { routers, links, edges } = this.#network;
    const room = box.width * box.height / (routers.length + edges.length);
    this.#dense = routers.length + edges.length > 14 && room < 11000;
    const size = this.#dense ? 1 : Math.max(1, Math.sqrt(23000 / room));
    const at = layOut(this.#network, { width: box.width * size, height: box.height * size },
      this.#dense ? Math.min(36, 0.55 * Math.sqrt(room)) : 96);
    const element = (id, kind, name, rest) => ({ data: { id: `${id}:${name}`, label: '', ...rest }, scratch: { thing: { kind, name } } });
    this.#cy.resize();
    this.#cy.elements().remove();
    this.restyle();
    this.#cy.add([
      ...routers.map((r, i) => ({ ...element('router', 'router', r.name), position: at.routers[i] })),
      ...edges.map((e, i) => ({ ...element('edge', 'edge', e.name), position: at.edges[i] })),
      ...links.map((l) => element('link', 'link', l.name, { source: `router:${l.a}`, target: `router:${l.b}` })),
      ...edges.map((e) => element('port', 'edge', e.name, { source: `edge:${e.name}`, target: `router:${e.router}` })),
    ]);
  }

  #paint() {
    const { routers, links, edges } = this.#network, view = this.#view;
    const clip = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join('')}…` : text);
    const share = (item) => shareOf(fuller(item, view), view);
    const hot = new Set([...links, ...edges].filter((item) => share(item) >= 0.8).sort((a, b) => share(b) - share(a)).slice(0, 10));
    const common = (item) => [outOfService(item), hot.has(item) && 'hot', this.#lit && 'faded'].filter(Boolean);
    const line = (element, item) => element
      .classes([band(share(item)), fuller(item, view) === item.usage[0] ? 'forward' : 'backward', ...common(item)])
      .data('label', share(item) ? shareText(share(item)) : outOfService(item));
    for (const r of routers) this.#get('router', r.name).classes(['router', ...common(r)]).data('label', clip(r.name, 22));
    for (const l of links) line(this.#get('link', l.name), l);
    for (const e of edges) {
      line(this.#get('port', e.name), e).addClass('port');
      const names = e.neighbors.length > 2 ? count(e.neighbors.length, 'neighbor') : e.neighbors.join(', ');
      const lines = [clip(e.name, 16), clip(names, 16)].filter(Boolean);
      this.#get('edge', e.name).classes(['edge', band(share(e)), ...common(e)]).data({
        label: this.#dense ? `${lines[0]} ${share(e) ? shareText(share(e)) : ''}`.trim() : lines.join('\n'),
        width: 18 + 6.2 * Math.max(...lines.map((text) => text.length)),
      });
    }
  }

  #light({ ways = [], things = [] }) {
    for (const { kind, name } of things) {
      const thing = this.#get(kind, name);
      thing.union(thing.connectedEdges()).connectedNodes().union(thing).union(thing.connectedEdges()).removeClass('faded').addClass('named');
      thing.addClass('picked');
    }
    const carried = new Map();
    const carry = (line, from, bps) => {
      if (line.empty()) return;
      const sums = carried.get(line.id()) ?? { line, forward: 0, backward: 0 };
      sums[line.source().same(from) ? 'forward' : 'backward'] += bps;
      carried.set(line.id(), sums);
    };
    for (const way of ways) {
      const routers = way.path.map((name) => this.#get('router', name));
      routers.forEach((router, i) => {
        router.removeClass('faded').addClass(ways.length <= 6 ? 'named' : '');
        if (i) carry(way.links ? this.#get('link', way.links[i - 1]) : routers[i - 1].edgesWith(router).first(), routers[i - 1], way.rate_bps);
      });
      carry(this.#get('port', way.ingress), this.#get('edge', way.ingress), way.rate_bps);
      carry(this.#get('port', way.egress), routers.at(-1), way.rate_bps);
      this.#get('edge', way.ingress).removeClass('faded').addClass('named');
      this.#get('edge', way.egress).removeClass('faded').addClass(ways.length <= 20 ? 'named exit' : 'exit');
    }
    const most = Math.max(1, ...[...carried.values()].map((c) => Math.max(c.forward, c.backward)));
    for (const { line, forward, backward } of carried.values()) {
      const bps = Math.max(forward, backward), over = line.hasClass('over');
      line.classes(['lit', forward >= backward ? 'forward' : 'backward', over ? 'over' : ''])
        .data({ weight: bps / most, label: (over ? '▲ ' : '') + scaled(bps).join('') });
    }
  }

  #tip(event) {
    const tip = byId('tip');
    tip.hidden = !event;
    this.#container.classList.toggle('pointing', Boolean(event));
    if (!event) return;
    const { kind, name } = event.target.scratch('thing'), view = this.#view;
    const item = this.#network[`${kind}s`].find((candidate) => candidate.name === name);
    fill(tip, el('b', `${sentence(kind)} ${name}`), outOfService(item) && ` (${outOfService(item)})`, item.neighbors && el('p', item.neighbors.join(', ')),
      item.usage?.map((u) => el('p', `${u.direction}: ${rate(loadOf(u, view))} of ${rate(u.capacity_bps)}, ${percent(shareOf(u, view))}`)));
    const { x, y } = event.renderedPosition;
    tip.style.left = `${Math.max(4, Math.min(x + 12, this.#cy.width() - tip.offsetWidth - 4))}px`;
    tip.style.top = `${y + 16 + tip.offsetHeight < this.#cy.height() ? y + 16 : y - 12 - tip.offsetHeight}px`;
  }

  // restyle follows the theme and the zoom.
  restyle() {
    this.#cy.style(mapStyle(getComputedStyle(document.body), this.#dense, this.#cy.zoom()));
  }
}

function debounced(act) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(act, 120);
  };
}

// mapStyle tells load by width, dashes and figures as well as by colour.
function mapStyle(css, dense, zoom) {
  const color = (name) => css.getPropertyValue(`--${name}`).trim();
  // Marks keep their size as a dense map is zoomed, so that it opens up.
  const px = dense ? 1 / Math.max(1, zoom) ** 0.8 : 1;
  const thin = dense ? 0.55 * px : 1, roomy = !dense || zoom > 2.2;
  const stroke = (name) => ({ 'line-color': color(name), 'mid-target-arrow-color': color(name), 'mid-source-arrow-color': color(name),
    'target-arrow-color': color(name), 'source-arrow-color': color(name) });
  const label = { label: 'data(label)' };
  const plate = { 'text-background-color': color('card'), 'text-background-opacity': 0.92, 'text-background-shape': 'roundrectangle',
    'text-background-padding': 2 * px };
  const above = { 'text-valign': 'top', 'text-margin-y': -4 * px, ...plate };
  const bands = { idle: 1.2, low: 2, mid: 3.2, high: 4.6, over: 6 };
  const arrows = (selector, end) => [selector, { [`${end}-arrow-shape`]: 'triangle', 'arrow-scale': dense ? 0.6 * px : 0.85 }];
  const arrowed = roomy ? ['.low', '.mid', '.high', '.over', '.lit'] : ['.over', '.lit'];
  const rules = [
    ['node, edge', { 'font-family': css.fontFamily.replace(/-apple-system, /, ''), 'font-size': (dense ? 10.5 : 11.5) * px, color: color('text'), 'overlay-opacity': 0,
      ...(roomy && label) }],
    ['node', { 'z-index': 20 }],
    ['.router', dense
      ? { width: 6 * px, height: 6 * px, 'background-color': color('router'), 'border-width': px, 'border-color': color('card'), ...above }
      : { width: (n) => Math.max(38, 18 + 7.4 * n.data('label').length), height: 38, shape: 'round-rectangle', 'corner-radius': 19,
        'background-color': color('router'), color: color('card'), 'font-size': 12.5, 'font-weight': 600, 'text-valign': 'center' }],
    ['.edge', { shape: 'round-rectangle', 'background-color': color('card'), 'z-index': 21, ...(dense
      ? { width: 9 * px, height: 9 * px, 'border-width': 2 * px, ...above }
      : { width: (n) => n.data('width') ?? 40, height: 36, 'border-width': 1.5, 'font-size': 11, 'line-height': 1.2, 'text-wrap': 'wrap',
        'text-valign': 'center' }) }],
    ['edge', { 'curve-style': 'bezier', 'control-point-step-size': dense ? 8 : 36, ...plate, ...(dense && { label: '' }) }],
    ...Object.entries(bands).flatMap(([name, width], i) => [
      [`edge.${name}`, { ...stroke(name), width: width * thin, 'z-index': i }],
      [`node.${name}`, { 'border-color': color(name) }],
    ]),
    ['edge.over', { 'line-style': 'dashed', 'line-dash-pattern': [12 * thin, 4 * thin], color: color('over'), 'font-weight': 700 }],
    ['node.over', { 'background-color': color(dense ? 'over' : 'over-soft'), ...(dense && { color: color('over'), 'font-weight': 700 }) }],
    arrows(arrowed.map((name) => `edge.forward${name}`).join(), 'target'),
    arrows(arrowed.map((name) => `edge.backward${name}`).join(), 'source'),
    [roomy ? 'edge.mid, edge.high, edge.over, edge.named' : 'edge.picked', label],
    ['.hot, node.named', { ...label, 'z-index': 30 }],
    ...(dense ? [['edge.port', { label: '' }], ['.hot.faded', { label: '' }]] : []),
    ['edge.drained, edge.down', { 'line-style': 'dotted', ...(roomy && label) }],
    ['node.drained, node.down', { 'border-style': 'dashed', 'border-width': 2 * px, 'border-color': color('muted'), 'background-opacity': 0.5 }],
    ['edge.down', { ...stroke('over'), ...label, color: color('over') }],
    ['node.down', { ...label, 'border-color': color('over') }],
    ['.faded', { opacity: dense ? 0.22 : 0.4 }],
    ...(dense ? [] : [['node.faded', { opacity: 1, 'border-opacity': 0.4, color: color('muted') }], ['.router.faded', { 'background-color': color('line') }]]),
    ['edge.faded', { label: '' }],
    ['edge.lit', { ...stroke('accent'), width: (e) => (2.5 + 4 * e.data('weight')) * (dense ? 0.7 * px : 1), color: color('accent'),
      'font-weight': 700, 'z-index': 40, ...(roomy && label) }],
    ['edge.lit.over', { color: color('over') }],
    ['.exit', { 'background-color': color('accent'), 'border-color': color('accent'), ...(!dense && { color: color('on-accent') }) }],
    ['.picked', { 'underlay-color': color('accent'), 'underlay-opacity': 0.25, 'underlay-padding': 7 * px }],
  ];
  return rules.map(([selector, style]) => ({ selector, style }));
}
