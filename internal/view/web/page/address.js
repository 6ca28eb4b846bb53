// All that a reader chooses lives in the address, so that it can be sent to someone, and Back works.

const kinds = ['prefix', 'neighbor', 'edge', 'router', 'link', 'lsp', 'change', 'unknown'];
const saved = JSON.parse(byId('saved').textContent);
const usual = { view: saved ? 'plan' : 'in_force', tab: 'prefixes', filter: '', sort: '', page: '1', open: '', graph: '', span: 'day' };

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1)), kind = kinds.find((k) => given.has(k));
  const chosen = Object.fromEntries(Object.entries(usual).map(([key, value]) => [key, given.get(key) ?? value]));
  if (!['plan', 'bgp'].includes(chosen.view)) chosen.view = usual.view;
  return { ...chosen, selected: kind ? { kind, name: given.get(kind) } : null };
}

// state holds the reader's choices, and the answers that the page shows.
const state = { ...readAddress(), status: null, network: null, names: new Map(), detail: null, listing: null, staleSince: null };

const isPort = (selected) => ['edge', 'link'].includes(selected?.kind);

function addressOf(change) {
  const next = { ...state, ...change };
  // The graph stays with its port while something else is looked at.
  if (isPort(next.selected) || !next.selected) next.graph = '';
  else if (isPort(state.selected) && !saved) next.graph = `${state.selected.kind}:${state.selected.name}`;
  // The view is always there: an empty address would scroll to the top.
  const changed = Object.keys(usual).filter((key) => next[key] !== usual[key] || key === 'view').map((key) => [key, next[key]]);
  return `#${new URLSearchParams([...(next.selected ? [[next.selected.kind, next.selected.name]] : []), ...changed])}`;
}

// withTable gives an address the table as it is now.
function withTable(address) {
  const given = new URLSearchParams(address.slice(1));
  for (const key of ['tab', 'filter', 'sort', 'page', 'open']) {
    if (state[key] === usual[key]) given.delete(key);
    else given.set(key, state[key]);
  }
  return `#${given}`;
}

function go(change) {
  location.hash = addressOf(change);
}

// choice is a link that changes the state and keeps its place through updates.
const choice = (spec, id, change, current, ...content) => el(spec, { id, href: addressOf(change), ariaCurrent: current ? 'true' : null }, content);

// pick is a name that selects its thing.
const pick = (kind, name, text = name, spec = 'a.link') => el(spec,
  { href: addressOf({ selected: { kind, name } }), data: { kind, key: `${kind}:${name}` } }, text);

const picks = (kind, names, separator) => joined(names.map((name) => pick(kind, name)), separator);
const exitPick = (name) => (name.startsWith('router ') ? ['router ', pick('router', name.slice(7))] : pick('edge', name));
const exitPicks = (exits) => joined(exits.map(exitPick), ' + ');
const pathPicks = (path) => [path.length === 1 && 'within ', picks('router', path, ' → ')];

// namesOf gives the kinds of thing that have each name.
function namesOf(network) {
  const things = ['edge', 'neighbor', 'link', 'router'].flatMap((kind) => network[`${kind}s`].map(({ name }) => ({ kind, name })));
  return Map.groupBy(things, (thing) => thing.name);
}

// linked makes links of the names and prefixes in one of the daemon's sentences. A name that could be any word needs its kind before it.
function linked(text, capital = true) {
  const words = text.split(/([\s(),;]+|[.:](?=\s|$))/);
  return words.map((word, i) => {
    const things = state.names.get(word) ?? [], kind = things.find((t) => t.kind === words[i - 2]?.toLowerCase())?.kind;
    if (kind || things.length > 0 && !/^(\d+|[a-z]{1,2})$/.test(word)) return pick(kind ?? things[0].kind, word);
    if (word.includes('/') && parsePrefix(word)) return pick('prefix', word);
    return i === 0 && capital ? sentence(word) : word;
  });
}
