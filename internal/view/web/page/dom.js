// The scripts of this folder are joined into one module, in the order that page.go gives.

const byId = (id) => document.getElementById(id);

// el('p.muted', {title}, ...children) makes an element. Strings become text, never markup.
function el(spec, ...children) {
  const [tag, ...classes] = spec.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    const { data = {}, css = {}, ...properties } = children.shift();
    Object.assign(node, properties);
    Object.assign(node.dataset, data);
    Object.assign(node.style, css);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
const joined = (items, separator = ', ') => items.flatMap((item, i) => (i ? [separator, item] : [item]));

// fill changes only what differs, so that focus, scrolling, selected text and open details last.
function fill(container, ...children) {
  const focused = document.activeElement;
  patchChildren(container, el('div', ...children));
  if (document.activeElement === focused) return;
  const twin = focused.isConnected ? focused : [...container.querySelectorAll('a')].find((a) => a.text === focused.text);
  twin?.focus({ preventScroll: true });
}

// keyOf tells which old node a new one continues. A link never turns into another under the focus.
const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ''}`;

function patchChildren(old, next) {
  const spare = Map.groupBy(old.childNodes, keyOf);
  const wanted = [...next.childNodes].map((node) => patch(spare.get(keyOf(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, i) => old.childNodes[i] === node || old.insertBefore(node, old.childNodes[i] ?? null));
}

function patch(old, next) {
  if (!old || old.isEqualNode(next)) return old ?? next;
  if (old.nodeType === Node.TEXT_NODE) return Object.assign(old, { data: next.data });
  for (const name of new Set([...old.getAttributeNames(), ...next.getAttributeNames()])) {
    if (name === 'style') old.style.cssText = next.style.cssText; // the policy refuses the attribute
    else if (next.hasAttribute(name)) old.setAttribute(name, next.getAttribute(name));
    else if (name !== 'open') old.removeAttribute(name);
  }
  patchChildren(old, next);
  return old;
}

function debounced(act) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(act, 100);
  };
}

const themeColor = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

const plotAxis = () => ({ stroke: () => themeColor('muted'), font: '11px system-ui, sans-serif', ticks: { show: false }, grid: { stroke: () => themeColor('line'), width: 1 } });
