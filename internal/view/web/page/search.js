// find returns the thing that a text names: by an exact name, a session's address, a prefix, and then more loosely.
async function find(text) {
  const { network, status } = state, folded = text.toLowerCase(), wanted = parsePrefix(text);
  const things = ['neighbor', 'edge', 'router', 'link'].flatMap((kind) => network[`${kind}s`].map((item) => ({ kind, ...item })));
  const session = wanted && !text.includes('/') && status.sessions.find((s) => s.address && covers(parsePrefix(s.address) ?? {}, wanted));
  const asn = /^(?:asn?\s*)?(\d+)$/.exec(folded)?.[1];
  const joins = (a, b) => ['-', ' ', ' - ', ' to ', ' → ', ' > '].some((between) => `${a}${between}${b}`.toLowerCase() === folded.replace(/\s+/g, ' '));
  const sure = things.find((t) => t.name === text) ??
    (session ? { kind: session.router ? 'router' : 'neighbor', name: session.router ?? session.neighbor } : null) ??
    (wanted && { kind: 'prefix', name: text }) ??
    things.find((t) => t.name.toLowerCase() === folded) ??
    things.find((t) => t.asn && `${t.asn}` === asn || t.kind === 'link' && (joins(t.a, t.b) || joins(t.b, t.a)));
  if (sure) return sure;
  const { items } = await source.list('lsps', { routing: 'plan', search: text }).catch(() => ({ items: [] }));
  const lsps = items.map((lsp) => ({ kind: 'lsp', ...lsp })), all = [...things, ...lsps];
  return lsps.find((l) => l.name.toLowerCase() === folded || `${l.label}` === text) ??
    all.find((t) => t.name.toLowerCase().startsWith(folded)) ??
    all.find((t) => t.name.toLowerCase().includes(folded)) ??
    { kind: 'unknown', name: text };
}
