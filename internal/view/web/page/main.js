// Asking and drawing, and the events that call for them.

const pollInterval = 1000, historyInterval = 2500;
// Without an answer for staleAfter, nothing on the page may pass for the present.
const staleAfter = 2500;
const map = new NetworkMap(byId('map'));

// latest wraps a step that waits for the source, so that a slow answer cannot replace a newer one.
function latest(ask, use) {
  let turn = 0;
  return async () => {
    const mine = ++turn;
    const answer = await ask().catch((error) => error);
    if (mine === turn) use(answer);
  };
}

// shown is the selection that state.detail is for, as JSON.
let shown;

function drawPanel() {
  const selection = JSON.stringify(state.selected);
  if (selection !== shown) return;
  const { content, lit } = panel();
  fill(byId('panel'), el('div', { data: { key: selection } }, content));
  map.show(state.network, state.view, lit);
}

const showSelection = latest(askDetail, (detail) => {
  const selection = JSON.stringify(state.selected);
  if (selection !== shown) byId('panel').scrollTop = 0;
  if (selection !== shown || !(detail instanceof Error && state.staleSince)) state.detail = detail;
  shown = selection;
  drawPanel();
});

const showTable = latest(() => askTable(tables[currentTab()]), (listing) => {
  const table = tables[currentTab()];
  state.listing = listing;
  fill(byId('table'), el('div', { data: { key: currentTab() } }, drawTable(table, listing)));
  fill(byId('pager'), drawPager(listing));
});

let graphedAt = 0;

const showHistory = latest(async () => {
  const port = source.live && graphedPort();
  graphedAt = Date.now();
  byId('history').hidden = !port;
  return port && { port, history: await source.history(port) };
}, (answer) => answer?.port && drawHistory(answer.port, answer.history));

// drawFrame draws all that needs no further answer.
function drawFrame() {
  const { status, network, staleSince, view } = state, warnings = status.warnings.length;
  document.title = `${staleSince ? '(no answer) ' : warnings ? `(${warnings}) ` : ''}mppfd AS${network.asn}`;
  document.body.classList.toggle('selecting', Boolean(state.selected));
  fill(byId('badges'), badges());
  fill(byId('views'), viewSwitch());
  fill(byId('alerts'), alerts());
  fill(byId('tiles'), tiles());
  fill(byId('caption'), caption());
  fill(byId('tabs'), drawTabs());
  fill(byId('table-note'), tables[currentTab()].note?.() ?? standing(view));
  if (byId('filter').value !== state.filter) byId('filter').value = state.filter;
}

function draw() {
  drawFrame();
  return Promise.all([showSelection(), showTable(), showHistory()]);
}

// drawn is all of a status that the page was last drawn for, and mapped all that the network was last fetched for.
// A refresh that fails half-way leaves them, and is tried again.
let drawn, mapped;

async function refresh(status) {
  const { plan, in_force: now, changes, reload, sessions } = status, gist = JSON.stringify({ ...status, at: null });
  const basis = JSON.stringify([status.started_at, plan?.made_at, now, changes.events, reload.count, sessions.map((s) => s.state)]);
  if (basis !== mapped) {
    state.network = await source.network();
    state.names = namesOf(state.network);
    fill(byId('names'), [...state.names.keys()].map((value) => el('option', { value })));
    mapped = basis;
  }
  state.status = status;
  if (gist !== drawn || state.detail instanceof Error || state.listing instanceof Error) await draw();
  else if (Date.now() - graphedAt > historyInterval) await showHistory();
  drawn = gist;
}

// heard is when the status on the page was asked for, by the browser's clock, and fault why no newer one has come.
let heard = null, fault = null, polling = false, pollTimer;
const opened = Date.now();

async function poll() {
  if (polling) return;
  clearTimeout(pollTimer);
  polling = true;
  try {
    const status = await source.status(), at = Date.now();
    if (source.live) clock.ahead = Date.parse(status.at) - at;
    // A slow table must not make the page look stale, so only the first answer is waited for.
    const refreshed = refreshInTurn(status, at);
    if (!heard) await refreshed;
  } catch (error) {
    fault = error;
  }
  polling = false;
  watch();
  if (source.live) pollTimer = setTimeout(poll, pollInterval);
}

let refreshing = null;

function refreshInTurn(status, at) {
  if (refreshing && !state.staleSince) heard = at;
  refreshing ??= refresh(status).then(() => { [heard, fault] = [Math.max(heard, at), null]; }, (error) => { fault = error; })
    .finally(() => { refreshing = null; watch(); });
  return refreshing;
}

// watch tells at once, and everywhere, when the daemon has stopped answering.
function watch() {
  if (!source.live) return;
  const stale = Boolean(fault) || Date.now() - (heard ?? opened) > staleAfter, staleSince = stale && heard ? heard + clock.ahead : null;
  byId('outage').hidden = !stale;
  document.body.classList.toggle('stale', stale);
  fill(byId('outage'), stale && [`▲ mppfd does not answer${fault ? ` (${fault.message})` : ''}. `,
    heard && ['This is how things stood at ', moment(new Date(staleSince).toISOString()), '. '], 'Trying again…']);
  if (stale && !heard) fill(byId('panel'), el('p.empty', 'Nothing to show until mppfd answers.'));
  if (staleSince !== state.staleSince) {
    state.staleSince = staleSince;
    drawFrame();
    drawPanel();
  }
  for (const time of document.querySelectorAll('time.age')) time.textContent === age(time.dateTime) || (time.textContent = age(time.dateTime));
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
  if (state.network) graphs.forEach((graph) => graph.redraw());
}

const buttons = {
  'zoom-in': () => map.zoom(1.6),
  'zoom-out': () => map.zoom(1 / 1.6),
  'zoom-fit': () => map.fit(),
  skip: () => byId('tabs').querySelector('a')?.focus(),
  theme: () => applyTheme(document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark'),
};

// reveal brings the answer into sight, and takes the keyboard there.
function reveal() {
  const { top } = byId('panel').getBoundingClientRect();
  byId('panel').focus({ preventScroll: true });
  if (top < 0 || top > innerHeight / 2) byId('panel').scrollIntoView({ block: 'start' });
}

addEventListener('hashchange', async () => {
  const before = { ...state };
  Object.assign(state, readAddress());
  if (!state.status) return;
  const selects = JSON.stringify(state.selected) !== JSON.stringify(before.selected);
  if (selects || ['view', 'graph', 'span'].some((key) => state[key] !== before[key])) {
    await draw();
    if (selects && state.selected) reveal();
    return;
  }
  // Only the table has changed, and the addresses of the other links.
  drawFrame();
  for (const link of document.querySelectorAll('#stage a')) link.hash = withTable(link.hash);
  showTable();
});

document.addEventListener('click', ({ target }) => buttons[target.closest('button')?.id]?.());

document.addEventListener('keydown', (event) => {
  if (event.key === 'Escape' && event.target.tagName !== 'INPUT') go({ selected: null });
  if (event.key === '/' && event.target.tagName !== 'INPUT') {
    event.preventDefault();
    byId('query').focus();
    byId('query').select();
  }
});

byId('search').addEventListener('submit', async (event) => {
  event.preventDefault();
  const text = byId('query').value.trim();
  if (state.status) go({ selected: text ? await find(text) : null });
});

byId('filter').addEventListener('input', ({ target }) => {
  history.replaceState(null, '', addressOf({ filter: target.value, page: '1' }));
  dispatchEvent(new Event('hashchange'));
});

document.addEventListener('visibilitychange', () => {
  watch();
  if (source.live && !document.hidden) poll();
});
darkScheme.addEventListener('change', () => applyTheme());
applyTheme();
setInterval(watch, 250);
poll();
