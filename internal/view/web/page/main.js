// State, and the events that change it. The view and the selection live in the address, so that
// it can be sent to someone, and Back works.

const pollInterval = 1000;
const saved = JSON.parse(byId('saved').textContent);
const source = saved ? savedSource(saved) : liveSource();
const state = { status: null, network: null, view: 'plan', selected: null, detail: null, tab: 'prefixes', filter: '', offset: 0 };
const map = new NetworkMap(byId('map'), (selected) => go({ selected }));
const kinds = ['prefix', 'neighbor', 'edge', 'router', 'link', 'lsp', 'unknown'];

function go({ selected = state.selected, view = state.view }) {
  location.hash = new URLSearchParams({ ...(selected && { [selected.kind]: selected.name }), ...(view === 'bgp' && { view }) });
}

// latest wraps a step that waits for the source, so that a slow answer cannot replace a newer one.
function latest(ask, use) {
  let turn = 0;
  return async () => {
    const mine = ++turn;
    const answer = await ask().catch((error) => error);
    if (mine === turn) use(answer);
  };
}

const showSelection = latest(async () => {
  const address = new URLSearchParams(location.hash.slice(1));
  const kind = kinds.find((k) => address.has(k)), name = address.get(kind);
  const asked = { selected: kind ? { kind, name } : null, view: address.get('view') === 'bgp' ? 'bgp' : 'plan' };
  return { ...asked, detail: await detailOf(kind, name).catch((error) => error) };
}, (next) => {
  const isNew = JSON.stringify(next.selected) !== JSON.stringify(state.selected);
  Object.assign(state, next);
  const { content, lit } = panel(state);
  fill(byId('panel'), content);
  if (isNew) byId('panel').scrollTop = 0;
  map.show(state.network, state.view, lit);
  for (const view of ['plan', 'bgp']) byId(`view-${view}`).ariaPressed = String(view === state.view);
  fill(byId('caption'), caption(state, source));
  showTable();
});

async function detailOf(kind, name) {
  if (kind === 'prefix') return parsePrefix(name) && source.explain(name);
  if (kind === 'lsp') return (await source.list('lsps', name, 0, 1000)).items.find((lsp) => lsp.name === name);
  const known = kind === 'neighbor' && state.status.plan && state.network.neighbors.some((n) => n.name === name);
  return known ? source.neighbor(name) : null;
}

const showTable = latest(async () => {
  const { rows } = tables[state.tab];
  return rows ? pageOf(rows(state), state.filter, state.offset, pageSize) : source.list(state.tab, state.filter, state.offset, pageSize);
}, (page) => {
  if (page.offset > 0 && page.offset >= page.total) {
    browse({});
    return;
  }
  state.page = page;
  const focused = document.activeElement.id;
  fill(byId('tabs'), tabs(state, source));
  fill(byId('table'), table(state));
  fill(byId('pager'), pager(state));
  byId(focused)?.focus({ preventScroll: true });
});

function browse(change) {
  Object.assign(state, { offset: 0 }, change);
  byId('filter').value = state.filter;
  if (state.network) showTable();
}

// find takes an exact name first, then a prefix, then any case, an AS number or a name's beginning.
function find(text) {
  const things = ['neighbor', 'edge', 'router', 'link'].flatMap((kind) => state.network[`${kind}s`].map((item) => ({ kind, ...item })));
  const folded = text.toLowerCase();
  return things.find((t) => t.name === text) ??
    (parsePrefix(text) && { kind: 'prefix', name: text }) ??
    things.find((t) => t.name.toLowerCase() === folded || t.asn && [`${t.asn}`, `as${t.asn}`].includes(folded)) ??
    things.find((t) => t.name.toLowerCase().startsWith(folded)) ??
    { kind: 'unknown', name: text };
}

// gist is all of a status that the rest of the page depends on.
const gist = (status) => JSON.stringify({ ...status, at: null });

// drawn is the gist of what the page shows. A refresh that fails half-way leaves it, and is tried again.
let drawn;

async function refresh() {
  const status = await source.status();
  if (source.live) clock.ahead = Date.parse(status.at) - Date.now();
  const changed = gist(status) !== drawn || state.detail instanceof Error || state.page instanceof Error;
  const planOf = (s) => JSON.stringify([s?.started_at, s?.plan?.made_at, s?.reload.count, s?.role]);
  if (planOf(status) !== planOf(state.status) || changed && status.role === 'standby') {
    state.network = await source.network();
    const { neighbors, edges, routers } = state.network;
    fill(byId('names'), [...neighbors, ...edges, ...routers].map(({ name }) => el('option', { value: name })));
  }
  state.status = status;
  if (!changed) return;
  document.title = `${status.warnings.length ? `(${status.warnings.length}) ` : ''}mppfd AS${state.network.asn}`;
  fill(byId('badges'), badges(state, source));
  fill(byId('tiles'), tiles(state, source));
  await showSelection();
  drawn = gist(status);
}

async function poll(lastHeard) {
  let fault = null;
  try {
    if (!document.hidden || !state.status) await refresh();
  } catch (error) {
    fault = error;
  }
  byId('outage').hidden = !fault;
  document.body.classList.toggle('stale', Boolean(fault));
  if (fault) {
    fill(byId('outage'), `▲ mppfd does not answer (${fault.message}). `,
      lastHeard && `This is how things stood at ${lastHeard.toLocaleTimeString()}. `, 'Trying again…');
    if (!lastHeard) fill(byId('panel'), el('p.empty', 'Nothing to show until mppfd answers.'));
  }
  for (const time of document.querySelectorAll('time')) time.textContent = age(time.dateTime);
  if (source.live) setTimeout(poll, pollInterval, fault ? lastHeard : new Date());
}

// Storage may be refused, as it is to some files; the choice then lasts for this visit.
function remembered(theme) {
  try {
    if (theme) localStorage.setItem('theme', theme);
    return localStorage.getItem('theme');
  } catch {
    return theme;
  }
}

const darkScheme = matchMedia('(prefers-color-scheme: dark)');

function applyTheme(chosen) {
  document.documentElement.dataset.theme = remembered(chosen) ?? (darkScheme.matches ? 'dark' : 'light');
  map.restyle();
}

const buttons = {
  'view-plan': () => go({ view: 'plan' }),
  'view-bgp': () => go({ view: 'bgp' }),
  'zoom-in': () => map.zoom(1.6),
  'zoom-out': () => map.zoom(1 / 1.6),
  'zoom-fit': () => map.fit(),
  close: () => go({ selected: null }),
  health: () => go({ selected: null }),
  previous: () => browse({ offset: Math.max(0, state.offset - pageSize) }),
  next: () => browse({ offset: state.offset + pageSize }),
  theme: () => applyTheme(document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark'),
};

document.addEventListener('click', ({ target }) => {
  const button = target.closest('button');
  if (button?.dataset.kind) {
    go({ selected: button.dataset });
    byId('panel').focus({ preventScroll: true });
    byId('stage').scrollIntoView({ block: 'nearest' });
  } else if (button?.dataset.tab) {
    browse({ tab: button.dataset.tab, filter: '' });
  } else {
    buttons[button?.id]?.();
  }
});

document.addEventListener('keydown', (event) => {
  if (event.key === 'Escape') go({ selected: null });
  if (event.key === '/' && event.target.tagName !== 'INPUT') {
    event.preventDefault();
    byId('query').focus();
    byId('query').select();
  }
});

byId('search').addEventListener('submit', (event) => {
  event.preventDefault();
  const text = byId('query').value.trim();
  if (state.network) go({ selected: text ? find(text) : null });
});
byId('filter').addEventListener('input', ({ target }) => browse({ filter: target.value }));
addEventListener('hashchange', () => state.network && showSelection());
darkScheme.addEventListener('change', () => applyTheme());
applyTheme();
poll();
