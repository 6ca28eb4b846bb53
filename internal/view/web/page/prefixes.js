// parsePrefix reads an address or a prefix, or returns null.
function parsePrefix(text) {
  const [, address, digits] = /^([\da-f.:]+)(?:\/(0|[1-9]\d*))?$/i.exec(text) ?? [];
  if (!address) return null;
  const [width, step, groups] = address.includes(':') ? [128, 16n, groups6(address)] : [32, 8n, groups4(address)];
  const length = Number(digits ?? width);
  return groups && length <= width ? { width, length, bits: groups.reduce((sum, n) => sum << step | BigInt(n), 0n) } : null;
}

function groups4(address) {
  const groups = address.split('.');
  return groups.length === 4 && groups.every((n) => /^(0|[1-9]\d*)$/.test(n) && n < 256) ? groups.map(Number) : null;
}

function groups6(address) {
  if (!URL.canParse(`http://[${address}]`)) return null;
  const canonical = new URL(`http://[${address}]`).hostname.slice(1, -1);
  const [left, right = []] = canonical.split('::').map((half) => half.split(':').filter(Boolean));
  return [...left, ...Array(8 - left.length - right.length).fill('0'), ...right].map((n) => parseInt(n, 16));
}

function covers(outer, inner) {
  const rest = BigInt(outer.width - outer.length);
  return outer.width === inner.width && outer.length <= inner.length && outer.bits >> rest === inner.bits >> rest;
}

const comparePrefixes = (p, q) => p.width - q.width || Number(p.bits > q.bits) - Number(p.bits < q.bits) || p.length - q.length;

const parsed = new Map();

// parsedOnce is for the prefixes of a saved page, which are read again at each search.
function parsedOnce(text) {
  if (!parsed.has(text)) parsed.set(text, parsePrefix(text));
  return parsed.get(text);
}
