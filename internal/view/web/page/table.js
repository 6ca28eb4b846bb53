// The one table component. A table has columns, and either rows of its own or a list of the source's.
// A column has a title, a key by which the address names it, a cell, and a value to sort by. One of numbers sorts largest first.

const pageSize = 25;
const collator = new Intl.Collator('en', { numeric: true });
const byName = (a, b) => (a === b ? 0 : collator.compare(a, b));
const textOf = (content) => el('div', content).textContent;

function orderOf(columns, sort) {
  const column = columns.find((c) => c.key === sort.replace(/^-/, ''));
  return column && { column, sign: sort.startsWith('-') ? -1 : 1 };
}

const wordsKnown = new WeakMap();

// wordsOf gives all that a row shows, its name first. A long list says that by itself, which is quicker than drawing it.
function wordsOf(table, item) {
  if (!table.words) return table.columns.map((c) => textOf(c.cell(item))).concat(table.also?.(item) ?? []);
  if (!wordsKnown.has(item)) wordsKnown.set(item, table.words(item));
  return wordsKnown.get(item);
}

// closeness is 0 for a row that does not match a search, and otherwise as in paging.go.
function closeness(table, item, search) {
  const shown = wordsOf(table, item), text = ` ${shown.join(' ').toLowerCase()} `;
  if (!search.every((word) => text.includes(word) || table.covers?.(item, word))) return 0;
  if (shown[0].toLowerCase() === search.join(' ')) return 3;
  return search.every((word) => text.includes(` ${word} `) || text.includes(` ${word}, `)) ? 2 : 1;
}

// listOf searches, sorts and pages rows as the daemon does.
function listOf(table, items, { search = '', sort = '', offset = 0, limit = pageSize }) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean), order = orderOf(table.columns, sort);
  const valueOf = order && (order.column.value ?? ((item) => textOf(order.column.cell(item))));
  const compare = order?.column.compare ?? (order?.column.number ? (a, b) => Number(a > b) - Number(a < b) : byName);
  const found = items.map((item) => ({ item, rank: words.length ? closeness(table, item, words) : 1 })).filter((row) => row.rank);
  for (const row of order ? found : []) row.value = valueOf(row.item);
  found.sort((a, b) => b.rank - a.rank || (order ? order.sign * compare(a.value, b.value) : 0));
  return { total: found.length, offset, items: found.slice(offset, offset + limit).map((row) => row.item) };
}

const sortOf = (table) => (orderOf(table.columns, state.sort) ? state.sort : table.sort ?? '');

// askTable returns the page of a table that the state asks for, or its last.
async function askTable(table) {
  const ask = (offset) => {
    const query = { routing: state.view, search: state.filter, sort: sortOf(table), offset, limit: pageSize };
    return table.rows ? listOf(table, table.rows(), query) : source.list(table.list, query);
  };
  const listing = await ask(Math.min(1e6, Math.max(0, (parseInt(state.page, 10) || 1) - 1)) * pageSize);
  return listing.items.length || !listing.offset ? listing : ask(Math.floor(Math.max(0, listing.total - 1) / pageSize) * pageSize);
}

function columnHead(table, column) {
  const order = orderOf(table.columns, sortOf(table)), sign = order?.column === column ? order.sign : 0;
  const sort = (sign ? sign > 0 : column.number) ? `-${column.key}` : column.key;
  return el(column.right ? 'th.number' : 'th', { scope: 'col', ariaSort: { 1: 'ascending', '-1': 'descending' }[sign] ?? null },
    choice('a', `sort-${column.key}`, { sort, page: '1' }, false, column.title));
}

const openRows = () => state.open.split(',').filter(Boolean);

// opener is a link that shows or hides more of a row.
function opener(key, ...content) {
  const open = openRows().includes(key), others = openRows().filter((k) => k !== key);
  return Object.assign(choice('a.opener', `open-${key}`, { open: (open ? others : [...others, key]).join() }, false, content), { ariaExpanded: String(open) });
}

function drawTable(table, listing) {
  if (listing instanceof Error) return el('p.empty', `No answer: ${listing.message}`);
  const rows = listing.items.map((item) => el('tr', { data: { key: table.key(item) } },
    table.columns.map((c) => el(c.right ? 'td.number' : 'td', { data: { title: c.title } }, el('div', c.cell(item))))));
  return [
    (rows.length > 0 || state.filter) && el('table', el('thead', el('tr', table.columns.map((c) => columnHead(table, c)))), el('tbody', rows)),
    rows.length === 0 && el('p.empty', state.filter.trim() ? `Nothing matches “${state.filter.trim()}”.` : table.empty()),
  ];
}

function drawPager({ total, offset }) {
  const page = offset / pageSize + 1, last = Math.ceil(total / pageSize);
  const turn = (id, to, text) => Object.assign(choice('a.link', id, { page: String(Math.min(last, Math.max(1, to))) }, false, text),
    { ariaDisabled: String(to < 1 || to > last) });
  return total > pageSize && [
    el('span.muted', `${number(offset + 1)}–${number(Math.min(total, offset + pageSize))} of ${number(total)}`),
    turn('previous', page - 1, 'Previous'), turn('next', page + 1, 'Next'),
  ];
}
