// The map's labels are elements above its canvas. Each takes the first free place near its point, or is left out.

const labelHeight = 19, labelPadding = 7, mostLabels = 160;
const ruler = document.createElement('canvas').getContext('2d');

// placeLabels takes {x, y, text, centred} most important first, and returns those that fit, each with its box. It hides as few marks as it can.
function placeLabels(labels, marks, { width, height }) {
  ruler.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;
  const placed = [], gap = 2, h = labelHeight;
  const isFree = (box) => box.left >= 0 && box.top >= 0 && box.left + box.width <= width && box.top + h <= height &&
    placed.every((p) => Math.abs(p.top - box.top) >= h + gap || p.left >= box.left + box.width + gap || box.left >= p.left + p.width + gap);
  for (const label of labels) {
    const { x, y } = label;
    if (placed.length === mostLabels) break;
    const w = Math.ceil(ruler.measureText(label.text).width) + 2 * labelPadding, middle = Math.max(0, Math.min(width - w, x - w / 2));
    const around = [[middle, y - h - 5], [middle, y + 5], [x + 6, y - h / 2], [x - w - 6, y - h / 2], [x, y - h - 4], [x - w, y - h - 4], [x, y + 4], [x - w, y + 4]];
    const further = label.centred ? [[middle, y - 1.5 * h - 3], [middle, y + h / 2 + 3]] : [];
    const near = marks.filter((m) => Math.abs(m.x - x) < w + 10 && Math.abs(m.y - y) < 2 * h);
    const hides = ([left, top]) => near.filter((m) => m.x > left - 3 && m.x < left + w + 3 && m.y > top - 3 && m.y < top + h + 3).length;
    const spots = [...(label.centred ? [[middle, y - h / 2]] : []), ...(label.fixed ? [] : [...around.sort((a, b) => hides(a) - hides(b)), ...further])];
    const box = spots.map(([left, top]) => ({ left: Math.round(left), top: Math.round(top), width: w })).find(isFree);
    if (box) placed.push({ ...label, ...box });
  }
  return placed;
}

function drawLabel({ thing, id, text, looks, left, top, width }) {
  const link = pick(thing.kind, thing.name, text, `a.label.${looks.join('.')}`);
  Object.assign(link.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${labelHeight}px` });
  Object.assign(link.dataset, { key: id, name: thing.name });
  return Object.assign(link, { tabIndex: -1, draggable: false }); // the tables lead a keyboard to the same things
}
