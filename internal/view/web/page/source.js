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
    heaviest: async ({ kind, name }, routing) => (await get('heaviest', { [kind]: name, routing })).directions,
    history: ({ kind, name }) => get('history', { [kind]: name }),
    list: (name, query) => get(name, query),
  };
}

function savedSource() {
  const rows = saved.views.plan.prefixes;
  requestAnimationFrame(() => setTimeout(() => rows.forEach((row) => parsedOnce(row.prefix)))); // ahead of the first sort

  function explain(text) {
    const wanted = parsePrefix(text);
    const [prefix] = [...rows.map((row) => row.prefix), ...saved.idle].filter((p) => covers(parsedOnce(p), wanted))
      .sort((a, b) => parsedOnce(b).length - parsedOnce(a).length);
    const whole = saved.explanations[prefix], row = rows.find((r) => r.prefix === prefix);
    if (whole) return { ...whole, router_exits: saved.choices[whole.router_exits] };
    const bare = { prefix: prefix ?? text, exits: [], flows: [], ways: [], bgp_ways: [] };
    if (!prefix) return { ...bare, summary: 'No prefix of this plan covers it.' };
    const fate = row ? `${rate(row.rate_bps)}: ${row.exits ? `it leaves by ${row.exits.join(' and ')}` : row.reason}` : 'It is left to plain BGP: it has no traffic';
    return { ...bare, summary: `${fate}. This file explains only the heaviest prefixes: ask mppfd explain for more.` };
  }

  return {
    live: false,
    status: async () => saved.status,
    network: async () => saved.network,
    neighbor: async (name) => saved.neighbors.find((n) => n.neighbor === name),
    explain: async (text) => explain(text),
    heaviest: async ({ kind, name }, routing) => saved.views[routing].heaviest[`${kind}:${name}`] ?? [],
    list: async (name, query) => listOf(tables[name], saved.views[query.routing][name], query),
  };
}

const source = saved ? savedSource() : liveSource();
