// A source answers the page's questions: the daemon does, or the data saved in a file.

function liveSource() {
  async function get(name, parameters = {}) {
    const response = await fetch(`api/v1/${name}?${new URLSearchParams(parameters)}`, { signal: AbortSignal.timeout(15000) });
    if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
    return response.json();
  }
  return {
    live: true,
    status: () => get('status'),
    network: () => get('network'),
    neighbor: (name) => get('neighbor', { name }),
    explain: (prefix) => get('explain', { prefix }),
    list: (name, q, offset, limit) => get(name, { q, offset, limit }),
  };
}

function savedSource(saved) {
  function explain(text) {
    const wanted = parsePrefix(text);
    const covering = saved.prefixes.map((row) => ({ row, ...parsePrefix(row.prefix) })).filter((p) => covers(p, wanted));
    const row = covering.sort((a, b) => b.length - a.length)[0]?.row;
    const bare = { prefix: row?.prefix ?? text, exits: [], flows: [], ways: [], bgp_ways: [] };
    if (!row) return { ...bare, summary: 'No prefix with traffic covers it.' };
    const fate = row.egress ? `leaves by ${row.egress}` : row.reason ?? `ends at router ${row.egress_router}`;
    return saved.explanations[row.prefix] ?? {
      ...bare,
      summary: `${rate(row.rate_bps)}: ${fate}. This file explains only the heaviest prefixes: ask mppfd explain for more.`,
    };
  }
  return {
    live: false,
    title: saved.title,
    status: async () => saved.status,
    network: async () => saved.network,
    neighbor: async (name) => saved.neighbors.find((n) => n.neighbor === name),
    explain: async (text) => explain(text),
    list: async (name, q, offset, limit) => pageOf(saved[name], q, offset, limit),
  };
}

// pageOf filters and pages a list as the daemon does.
function pageOf(items, q, offset, limit) {
  const text = (item) => Object.values(item).flat().filter((value) => typeof value === 'string').join(' ').toLowerCase();
  const found = q ? items.filter((item) => text(item).includes(q.toLowerCase())) : items;
  return { total: found.length, offset, items: found.slice(offset, offset + limit) };
}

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
