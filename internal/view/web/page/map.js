// NetworkMap draws a weathermap. Each link, and each edge, is two arrows that meet in the middle: one for each direction.
class NetworkMap {
  #cy;
  #container;
  #network;
  #shape;
  #wiring;
  #box;
  #view;
  #lit;
  // room is the area that each router and edge has, in square pixels, when the whole map is shown.
  #room;
  #labels = [];

  constructor(container) {
    this.#container = container;
    const cy = cytoscape({ container, minZoom: 0.5, maxZoom: 40, boxSelectionEnabled: false, autounselectify: true, autoungrabify: true });
    this.#cy = cy;
    cy.on('tap', ({ target }) => go({ selected: target === cy ? null : target.scratch('thing') }));
    cy.on('mouseover', '*', (event) => this.#tip(event.target.scratch('thing'), event.renderedPosition));
    cy.on('mouseout viewport', () => this.#tip());
    cy.on('viewport', () => this.#label());
    cy.on('zoom', debounced(() => this.restyle()));
    const frame = container.parentElement, labels = byId('labels');
    labels.addEventListener('mouseover', ({ target }) => this.#tip(target.dataset, { x: target.offsetLeft, y: target.offsetTop + 8 }));
    labels.addEventListener('mouseout', () => this.#tip());
    // The wheel and one finger scroll the page. Ctrl or two fingers zoom, and then one finger moves the map.
    frame.addEventListener('wheel', (e) => e.ctrlKey || e.metaKey || e.stopPropagation(), { capture: true });
    frame.addEventListener('touchstart', (e) => e.touches.length > 1 || cy.zoom() > 1.05 || e.stopPropagation(), { capture: true });
    frame.addEventListener('keydown', (event) => this.#key(event));
    new ResizeObserver(debounced(() => this.#network && this.show(this.#network, this.#view, this.#lit))).observe(container);
  }

  zoom(factor) {
    const cy = this.#cy;
    cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  }

  fit() {
    this.#cy.viewport({ zoom: 1, pan: { x: this.#box.width / 2, y: this.#box.height / 2 } });
  }

  #key(event) {
    const pan = (x, y) => () => this.#cy.panBy({ x: 60 * x, y: 60 * y });
    const act = {
      ArrowLeft: pan(1, 0), ArrowRight: pan(-1, 0), ArrowUp: pan(0, 1), ArrowDown: pan(0, -1),
      '+': () => this.zoom(1.6), '=': () => this.zoom(1.6), '-': () => this.zoom(1 / 1.6), 0: () => this.fit(),
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  // show colours the map for a view. lit is null, or {ways, choices, things} to bring forward.
  show(network, view, lit) {
    [this.#network, this.#view, this.#lit] = [network, view, lit];
    const box = { width: this.#container.clientWidth, height: this.#container.clientHeight };
    const wiring = JSON.stringify([network.routers.map((r) => [r.name, r.position]), network.links.map((l) => [l.name, l.a, l.b]), network.edges.map((e) => [e.name, e.router])]);
    const rewired = wiring !== this.#wiring, resized = box.width !== this.#box?.width || box.height !== this.#box?.height;
    if (rewired) this.#shape = shapeOf(network, this.#shape);
    [this.#wiring, this.#box] = [wiring, box];
    if (rewired || resized) this.#build();
    this.#cy.batch(() => {
      this.#paint();
      if (lit) this.#light(lit);
    });
    this.#labels = this.#chooseLabels();
    if (resized) this.fit();
    this.#label();
  }

  #get(id) {
    return this.#cy.getElementById(id);
  }

  // half returns the arrow of one direction of a link or an edge, numbered like its usage.
  #half(kind, name, direction) {
    return this.#get(`${kind}:${name}:${direction}`);
  }

  #build() {
    const { routers, links, edges } = this.#network, at = layOut(this.#network, this.#shape, this.#box);
    this.#room = this.#box.width * this.#box.height / (routers.length + edges.length);
    const element = (id, thing, data, position) => ({ data: { id, ...data }, scratch: { thing }, position: position && { ...position }, pannable: true });
    const line = (thing, ends, [p, q], offset) => {
      const middle = `middle:${thing.kind}:${thing.name}`, across = offset / (apart(p, q) || 1), { x, y } = between(p, q, 0.5);
      return [{ ...element(middle, thing, {}, { x: x - across * (q.y - p.y), y: y + across * (q.x - p.x) }), classes: 'middle' },
        ...ends.map((end, i) => element(`${thing.kind}:${thing.name}:${i}`, thing, { source: end, target: middle }))];
    };
    const bundles = Map.groupBy(links, (l) => JSON.stringify([l.a, l.b].sort()));
    this.#cy.resize();
    this.#cy.elements().remove();
    this.restyle();
    this.#cy.add([
      ...routers.map(({ name }) => element(`router ${name}`, { kind: 'router', name }, {}, at.routers.get(name))),
      ...edges.map(({ name }) => element(`edge ${name}`, { kind: 'edge', name }, {}, at.edges.get(name))),
      ...[...bundles.values()].flatMap((bundle) => bundle.flatMap(({ name, a, b }, i) => line({ kind: 'link', name }, [`router ${a}`, `router ${b}`],
        [a, b].sort().map((end) => at.routers.get(end)), (i - (bundle.length - 1) / 2) * Math.min(22, Math.sqrt(this.#room) / 6)))),
      ...edges.flatMap(({ name, router }) => line({ kind: 'edge', name }, [`edge ${name}`, `router ${router}`], [at.edges.get(name), at.routers.get(router)], 0)),
    ]);
  }

  #paint() {
    const { routers, links, edges } = this.#network, view = this.#view;
    const looks = (item, kind) => [outOfService(item, kind).replace('no session', 'unheard'), this.#lit && 'faded'].filter(Boolean);
    for (const r of routers) this.#get(`router ${r.name}`).classes(['router', ...looks(r, 'router')]).scratch('item', r);
    for (const e of edges) this.#get(`edge ${e.name}`).classes(['edge', band(fullness(e, view)), ...looks(e)]).scratch('item', e);
    const dead = new Set(routers.filter((r) => r.down).map((r) => r.name));
    for (const [kind, items] of [['link', links], ['edge', edges]]) {
      for (const item of items) {
        const cut = [item.a, item.b, item.router].some((name) => dead.has(name)) ? ['down'] : [];
        for (const i of [0, 1]) this.#half(kind, item.name, i).classes([band(shareOf(item.usage[i], view)), ...looks(item), ...cut]).scratch('item', item);
      }
    }
  }

  #light({ ways = [], choices = [], things = [] }) {
    for (const { kind, name } of things) {
      const own = kind === 'link' ? this.#cy.collection() : this.#get(`${kind} ${name}`);
      const lines = (kind === 'link' ? this.#get(`middle:link:${name}`) : own.connectedEdges().targets()).connectedEdges();
      lines.union(lines.sources()).union(own).removeClass('faded').addClass('named');
      (kind === 'router' ? own : own.union(lines)).addClass('picked');
    }
    const carried = new Map(), carry = (half, bps) => half.nonempty() && carried.set(half, bps + (carried.get(half) ?? 0));
    for (const way of ways) {
      const routers = way.path.map((name) => this.#get(`router ${name}`).removeClass('faded'));
      for (let i = 1; i < routers.length; i++) {
        const middles = routers[i - 1].outgoers('node').intersection(routers[i].outgoers('node'));
        carry(routers[i - 1].edgesTo(way.links ? this.#get(`middle:link:${way.links[i - 1]}`) : middles.first()).first(), way.rate_bps);
      }
      for (const [direction, name] of [way.ingress, way.egress].entries()) {
        carry(this.#half('edge', name, direction), way.rate_bps);
        this.#get(`edge ${name}`).removeClass('faded').addClass(direction ? 'named exit' : 'named');
      }
    }
    const most = Math.max(1, ...carried.values());
    for (const [half, bps] of carried) {
      half.removeClass('faded').addClass('lit').data({ weight: bps / most, bps });
      half.target().connectedEdges().difference('.lit').removeClass('faded').addClass('onward');
    }
    choices.forEach(({ exit, routers }, i) => {
      const end = this.#get(exit.startsWith('router ') ? exit : `edge ${exit}`).addClass('named exit');
      for (const node of [end, ...routers.map((name) => this.#get(`router ${name}`).data('exit', exit))]) node.removeClass('faded').addClass(`tinted ${exitColor(i)}`);
    });
  }

  // chooseLabels lists all that could be named, most important first.
  #chooseLabels() {
    const view = this.#view, clip = (text) => ([...text].length > 24 ? `${[...text].slice(0, 23).join('')}…` : text);
    const urgency = (element) => 8 * element.hasClass('picked') + 6 * element.hasClass('exit') + 5 * element.is('.down, .unheard') + 4 * element.hasClass('over') +
      3 * element.hasClass('drained') + 2 * element.hasClass('high') - 20 * element.hasClass('faded');
    const label = (element, text, weight) => ({ element, text, weight, id: element.id(), thing: element.scratch('thing'), looks: element.classes() });
    const nodes = this.#cy.nodes('.router, .edge').map((node) => {
      const item = node.scratch('item'), { kind } = node.scratch('thing'), out = outOfService(item, kind), share = item.usage && fullness(item, view);
      const note = out ? `${out === 'drained' ? '◌' : '✕'} ${out}` : share >= 0.5 && shareText(share);
      return label(node, present([clip(item.name), note]).join(' '), urgency(node) + node.hasClass('named') + (kind === 'router' ? 1.5 + node.degree() / 1000 : 0.5));
    });
    const lines = this.#cy.edges().map((half) => {
      const direction = Number(half.id().at(-1)), item = half.scratch('item'), share = shareOf(item.usage[direction], view), out = outOfService(item);
      const isLink = half.scratch('thing').kind === 'link';
      let text = isLink && (share >= 0.5 || half.hasClass('named') && share > 0) && !half.is('.faded, .onward') && shareText(share);
      if (half.hasClass('lit')) text = isLink && rate(half.data('bps'));
      else if (out && isLink) text = direction === 0 && out;
      return text && { ...label(half, text, Math.min(4, urgency(half)) / 3), looks: ['figure', ...half.classes()], fixed: true };
    });
    return [...nodes, ...lines.filter(Boolean)].sort((a, b) => b.weight - a.weight);
  }

  // A crowded map has small marks, and names what matters and then only as much as leaves it readable.
  #roomNow() {
    return this.#room * this.#cy.zoom() ** 2;
  }

  #label() {
    const room = this.#roomNow(), zoom = this.#cy.zoom(), pan = this.#cy.pan(), { width, height } = this.#box;
    const labels = this.#labels.map((label) => {
      const { element } = label, { x, y } = element.isNode() ? element.position() : between(element.source().position(), element.target().position(), 0.58);
      return { ...label, x: x * zoom + pan.x, y: y * zoom + pan.y, centred: room > 5000 || label.fixed };
    }).filter(({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height);
    const most = room > 5000 ? Infinity : Math.max(14, width * height / 9000);
    // Where there is room for all, names come before figures, which then cannot push them from their places.
    if (room > 5000) labels.sort((a, b) => Boolean(a.fixed) - Boolean(b.fixed));
    fill(byId('labels'), placeLabels(labels.slice(0, 4 * most), labels.filter((l) => !l.fixed), this.#box).slice(0, most).map((label) => drawLabel(
      { ...label, looks: [...label.looks, label.centred ? 'centred' : 'beside'] })));
  }

  #tip(thing, { x, y } = {}) {
    const tip = byId('tip'), item = thing && thingNamed(thing), view = this.#view;
    tip.hidden = !item;
    this.#container.classList.toggle('pointing', Boolean(item));
    if (!item) return;
    const node = this.#get(`${thing.kind} ${thing.name}`), out = outOfService(item, thing.kind);
    fill(tip, el('b', `${sentence(thing.kind)} ${thing.name}`), out && ` (${out})`, item.neighbors && el('p', item.neighbors.join(', ')),
      node.is('.router.tinted') && el('p', `uses ${node.data('exit')}`),
      item.usage?.map((u) => el('p', `${u.direction}: ${rate(loadOf(u, view))} of ${rate(u.capacity_bps)}, ${percent(shareOf(u, view))}`)));
    tip.style.left = `${Math.max(4, Math.min(x + 12, this.#cy.width() - tip.offsetWidth - 4))}px`;
    tip.style.top = `${y + 16 + tip.offsetHeight < this.#cy.height() ? y + 16 : y - 12 - tip.offsetHeight}px`;
  }

  // restyle follows the theme and the zoom. Marks keep their size on the screen, so that zooming opens the map up.
  restyle() {
    if (this.#room) this.#cy.style(mapStyle(Math.max(0.45, Math.min(1, Math.sqrt(this.#roomNow() / 9000))), 1 / this.#cy.zoom()));
  }
}

// mapStyle tells load by width and dashes as well as by colour.
function mapStyle(size, px) {
  const unit = size * px, stroke = (name) => ({ 'line-color': themeColor(name), 'target-arrow-color': themeColor(name) });
  const bands = { idle: 1.4, low: 2.4, mid: 3.6, high: 5, over: 6 };
  const rules = [
    ['node, edge', { 'overlay-opacity': 0 }],
    ['node', { 'z-index': 20, width: 12 * unit, height: 12 * unit, 'border-width': 2 * unit, 'border-color': themeColor('card'), 'background-color': themeColor('router') }],
    ['.middle', { width: px / 10, height: px / 10, 'border-width': 0, 'background-opacity': 0, events: 'no' }],
    ['node.edge', { shape: 'round-rectangle', 'background-color': themeColor('card'), 'border-width': 3 * unit }],
    ['edge', { 'curve-style': 'straight', 'source-endpoint': 'inside-to-node', 'target-endpoint': 'inside-to-node', 'arrow-scale': 0.72 * unit }],
    ...Object.entries(bands).flatMap(([name, width], i) => [
      [`edge.${name}`, { ...stroke(name), width: width * unit, 'z-index': i, 'target-arrow-shape': i > (size < 0.7 ? 1 : 0) ? 'triangle' : 'none' }],
      [`node.${name}`, { 'border-color': themeColor(name) }],
    ]),
    ['edge.over', { 'line-style': 'dashed', 'line-dash-pattern': [9 * unit, 3 * unit] }],
    ['edge.drained, edge.down', { 'line-style': 'dashed', 'line-dash-pattern': [2 * px, 4 * px] }],
    ['edge.drained.idle', { ...stroke('warn'), width: 2 * px }],
    ['edge.down', { ...stroke('over'), width: 2 * px, 'z-index': 6 }],
    ['node.drained', { 'border-color': themeColor('warn') }],
    ['node.down, node.unheard', { 'border-color': themeColor('over'), 'background-color': themeColor('over-soft') }],
    ['.faded', { opacity: 0.3 }],
    ['edge.lit', { ...stroke('accent'), width: (e) => (2.5 + 3.5 * e.data('weight')) * unit, 'z-index': 10, 'target-arrow-shape': 'triangle' }],
    ['edge.onward', { ...stroke('accent'), width: 1.5 * unit, 'z-index': 9, 'line-style': 'solid', 'target-arrow-shape': 'none' }],
    ['edge.lit.over', stroke('over')],
    ...Array.from({ length: 8 }, (_, i) => [`.${exitColor(i)}`, { 'background-color': themeColor(exitColor(i)), width: 10 * px, height: 10 * px }]),
    ['.picked', { 'underlay-color': themeColor('accent'), 'underlay-opacity': 0.22, 'underlay-padding': 7 * px }],
  ];
  return rules.map(([selector, style]) => ({ selector, style }));
}
