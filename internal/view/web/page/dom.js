// The scripts of this folder are joined into one module, in the order that page.go gives.

const byId = (id) => document.getElementById(id);

// el('p.muted', {title}, ...children) makes an element. Strings become text, never markup.
function el(spec, ...children) {
  const [tag, ...classes] = spec.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) Object.assign(node, children.shift());
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// fill leaves a container alone if nothing in it would change, so that focus and selection last.
function fill(container, ...children) {
  const next = el('div', ...children);
  const old = container.cloneNode(true);
  old.querySelectorAll('details').forEach((details) => { details.open = false; });
  const same = old.childNodes.length === next.childNodes.length &&
    [...old.childNodes].every((node, i) => node.isEqualNode(next.childNodes[i]));
  if (!same) container.replaceChildren(...next.childNodes);
}

const joined = (items, separator = ', ') => items.flatMap((item, i) => (i ? [separator, item] : [item]));
const number = (n) => n.toLocaleString('en');
const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const pathText = (path) => (path.length === 1 ? `within ${path[0]}` : path.join(' → '));

function scaled(n) {
  const units = ['', 'k', 'M', 'G', 'T', 'P', 'E'];
  while (n >= 999.5 && units.length > 1) {
    n /= 1000;
    units.shift();
  }
  return [Number(n.toPrecision(3)), units[0]];
}

const rate = (bps) => `${scaled(bps).join(' ')}b/s`;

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

const ago = (time) => el('time', { dateTime: time, title: new Date(time).toLocaleString() }, age(time));

const loadOf = (usage, view) => (view === 'bgp' ? usage.bgp_load_bps : usage.load_bps);
const shareOf = (usage, view) => (usage && loadOf(usage, view) ? loadOf(usage, view) / usage.capacity_bps : 0);

// fuller returns the fuller direction of an edge or link, or undefined while loads are not known.
const fuller = ({ usage }, view) => (shareOf(usage[1], view) > shareOf(usage[0], view) ? usage[1] : usage[0]);

function band(share) {
  if (share > 1) return 'over';
  if (share >= 0.8) return 'high';
  if (share >= 0.5) return 'mid';
  return share > 0 ? 'low' : 'idle';
}

const shareText = (share) => (share > 1 ? '▲ ' : '') + percent(share);

function meter(share) {
  const level = el('i');
  level.style.width = `${100 * Math.min(1, share)}%`;
  return el(`span.meter.${band(share)}`, el('span.track', level), el('b', shareText(share)));
}

const outOfService = (item) => (item.down ? 'down' : item.drained ? 'drained' : '');

// pick is a name that selects its thing. The click is handled once, in main.js.
function pick(kind, name, spec = 'button.link') {
  const button = el(spec, name);
  Object.assign(button.dataset, { kind, name });
  return button;
}

const picks = (kind, names) => joined(names.map((name) => pick(kind, name)));

function stateBadge({ state, drained, excused, policy }) {
  const [look, mark] = {
    up: ['good', '✓'], down: [excused ? '' : 'bad', '✕'], loading: ['warn', '…'], live: ['good', '✓'], silent: ['bad', '✕'], warming: ['warn', '…'],
  }[state] ?? ['', '?'];
  return el(`span.badge.${look}`, `${mark} ${state}${drained ? ', drained' : ''}${policy === 'stale' ? ', stale policy' : ''}`);
}
