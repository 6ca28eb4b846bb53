// The map must look the same at every visit, and the library's own force layout is random and slow
// at some hundred routers. So routers without a position are placed here, by stress: on the map they stand as far
// apart as they are in the network (Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient Descent").

function seededRandom() {
  let seed = 1;
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}

function distancesFrom(start, adjacent) {
  const distance = new Float64Array(adjacent.length).fill(Infinity);
  distance[start] = 0;
  const queue = new Set([start]);
  for (const at of queue) {
    queue.delete(at);
    for (const [to, length] of adjacent[at]) {
      if (distance[at] + length < distance[to]) {
        distance[to] = distance[at] + length;
        queue.add(to);
      }
    }
  }
  return distance;
}

// springs lists [i, j, length]. In a very large network each router keeps its distance to a sample only.
function springs(n, links, random) {
  const mostSprings = 200000;
  const adjacent = Array.from({ length: n }, () => []);
  for (const [a, b, length] of links) {
    adjacent[a].push([b, length]);
    adjacent[b].push([a, length]);
  }
  const stride = Math.ceil(n * n / 2 / mostSprings);
  const all = stride > 1 ? [...links] : [];
  for (let i = 0; i < n; i += stride) {
    distancesFrom(i, adjacent).forEach((d, j) => {
      if (j > i || stride > 1 && j < i) all.push([i, j, d < Infinity ? d : Math.sqrt(n)]);
    });
  }
  for (let i = all.length - 1; i > 0; i--) {
    const j = Math.floor(random() * (i + 1));
    [all[i], all[j]] = [all[j], all[i]];
  }
  return all;
}

// nudge moves two points a share of the way to being a length apart.
function nudge(p, q, length, share) {
  const dx = p.x - q.x || 1e-6, dy = p.y - q.y, now = Math.sqrt(dx * dx + dy * dy);
  const step = share * (now - length) / now / 2;
  if (!p.fixed) { p.x -= step * dx; p.y -= step * dy; }
  if (!q.fixed) { q.x += step * dx; q.y += step * dy; }
}

// relax places the points that fixed leaves out.
function relax(fixed, all, random) {
  const rounds = 30;
  const points = fixed.map((p) => (p ? { ...p, fixed: true } : { x: random(), y: random() }));
  const first = all.reduce((most, spring) => Math.max(most, spring[2]), 1) ** 2, last = 0.02;
  for (let round = 0; round < rounds; round++) {
    const step = first * (last / first) ** (round / (rounds - 1));
    for (const [i, j, length] of all) nudge(points[i], points[j], length, Math.min(1, step / (length * length)));
  }
  return points;
}

const apart = (p, q) => Math.hypot(p.x - q.x, p.y - q.y);
const between = (p, q, t) => ({ x: p.x + t * (q.x - p.x), y: p.y + t * (q.y - p.y) });

function offLine(point, p, q) {
  const t = ((point.x - p.x) * (q.x - p.x) + (point.y - p.y) * (q.y - p.y)) / (apart(p, q) ** 2 || 1);
  return apart(point, between(p, q, Math.max(0, Math.min(1, t))));
}

// untidiness counts crossings, and routers that lie on a link of others.
function untidiness(points, links) {
  const side = (p, q, r) => Math.sign((q.x - p.x) * (r.y - p.y) - (q.y - p.y) * (r.x - p.x));
  let sum = 0;
  for (const [a, b] of links) {
    const [p, q] = [points[a], points[b]];
    for (const [c, d] of links) {
      const [r, s] = [points[c], points[d]];
      sum += side(p, q, r) * side(p, q, s) < 0 && side(r, s, p) * side(r, s, q) < 0;
    }
    sum += 3 * points.filter((r) => r !== p && r !== q && offLine(r, p, q) < 0.2).length;
  }
  return sum;
}

const mean = (items, value) => items.reduce((sum, item) => sum + value(item), 0) / items.length;

const extent = (points, axis) => [Math.min, Math.max].map((most) => most(...points.map((p) => p[axis])));

// level turns the longest axis to lie across the screen.
function level(points) {
  const [mx, my] = [mean(points, (p) => p.x), mean(points, (p) => p.y)];
  const angle = Math.atan2(2 * mean(points, (p) => (p.x - mx) * (p.y - my)), mean(points, (p) => (p.x - mx) ** 2 - (p.y - my) ** 2)) / 2;
  return points.map(({ x, y }) => ({ x: x * Math.cos(angle) + y * Math.sin(angle), y: y * Math.cos(angle) - x * Math.sin(angle) }));
}

// stretch fills a box around the origin, and distorts the shape only a little, or on a phone as much as names need.
function stretch(points, box) {
  const [x, y] = [['x', box.width], ['y', box.height]].map(([axis, room]) => {
    const [low, high] = extent(points, axis);
    return { middle: (low + high) / 2, scale: room / Math.max(high - low, 1e-9) };
  });
  const most = (box.height > box.width ? 4 : 1.8) * Math.min(x.scale, y.scale);
  return points.map((p) => ({ x: (p.x - x.middle) * Math.min(most, x.scale), y: (p.y - y.middle) * Math.min(most, y.scale) }));
}

function separate(points, gap) {
  for (let round = 0; round < 20; round++) {
    const sorted = [...points].sort((p, q) => p.x - q.x);
    sorted.forEach((p, i) => {
      for (let j = i + 1; j < sorted.length && sorted[j].x - p.x < gap; j++) {
        if (apart(p, sorted[j]) < gap) nudge(p, sorted[j], gap, 0.8);
      }
    });
  }
}

// freeDirection finds the emptiest side of a router for one of its edges.
function freeDirection(router, reach, taken, lines) {
  const near = taken.filter((p) => p !== router && apart(p, router) < 4 * reach);
  const nearLines = lines.filter(([p, q]) => offLine(router, p, q) < 2 * reach);
  const crowding = (spot) =>
    near.reduce((sum, p) => sum + 6 / (0.01 + (Math.hypot((p.x - spot.x) / 2, p.y - spot.y) / reach) ** 2), 0) +
    nearLines.reduce((sum, [p, q]) => sum + 1 / (0.02 + (offLine(spot, p, q) / reach) ** 2), 0);
  const sides = Array.from({ length: 24 }, (_, i) => ({ x: 1.4 * Math.cos(i * Math.PI / 12), y: 0.85 * Math.sin(i * Math.PI / 12) }));
  return sides.map((side) => ({ side, crowding: crowding(beside(router, side, reach)) })).reduce((best, s) => (s.crowding < best.crowding ? s : best)).side;
}

const beside = (p, side, reach) => ({ x: p.x + side.x * reach, y: p.y + side.y * reach });
const reachIn = (box, things) => Math.min(76, box.width / 9, 0.52 * Math.sqrt(box.width * box.height / things));

// placeRouters keeps the fixed points, which may be in any unit.
function placeRouters(fixed, pairs) {
  if (fixed.every(Boolean)) return fixed;
  const random = seededRandom(), all = springs(fixed.length, pairs, random), known = all.filter(([i, j]) => fixed[i] && fixed[j]);
  const origin = fixed.find(Boolean), unit = mean(known, ([i, j, length]) => apart(fixed[i], fixed[j]) / length) || 1;
  const start = fixed.map((p) => p && { x: (p.x - origin.x) / unit, y: (p.y - origin.y) / unit });
  let best = relax(start, all, random);
  for (let tries = pairs.length <= 100 ? 12 : 0; tries > 0; tries--) {
    const other = relax(start, all, random);
    if (untidiness(other, pairs) < untidiness(best, pairs)) best = other;
  }
  separate(best, fixed.length > 40 ? 0.3 : 0.5);
  return origin ? best.map((p) => ({ x: origin.x + p.x * unit, y: origin.y + p.y * unit })) : level(best);
}

// shapeOf gives each router a place, and each edge a side of its router. What an earlier shape has stays where it was.
function shapeOf(network, earlier) {
  const routers = [...network.routers].sort((a, b) => byName(a.name, b.name)), { links, edges } = network;
  const given = JSON.stringify(routers.filter((r) => r.position).map((r) => [r.name, r.position]));
  const kept = earlier?.given === given ? earlier : { places: new Map(), sides: new Map() };
  const index = new Map(routers.map((r, i) => [r.name, i])), median = links.map((l) => l.cost).sort((a, b) => a - b)[links.length >> 1];
  const pairs = links.map((l) => [index.get(l.a), index.get(l.b), Math.max(0.5, Math.min(2.5, (l.cost / median) ** (routers.length > 40 ? 0.8 : 0.25)))]);
  const places = placeRouters(routers.map((r) => (r.position ? { x: r.position.x, y: -r.position.y } : kept.places.get(r.name))), pairs);

  const reach = reachIn({ width: 1000, height: 420 }, routers.length + edges.length), points = stretch(places, { width: 1000 - 4 * reach, height: 420 - 2 * reach });
  const lines = pairs.map(([a, b]) => [points[a], points[b]]), sides = new Map(), ports = new Map();
  // In the second round each edge knows where all the others are.
  for (const edge of edges.length > 300 ? edges : [...edges, ...edges]) {
    const router = points[index.get(edge.router)];
    ports.delete(edge.name);
    const others = [...ports.values()];
    sides.set(edge.name, kept.sides.get(edge.name) ?? freeDirection(router, reach, points.concat(others.map(([, port]) => port)), lines.concat(others)));
    ports.set(edge.name, [router, beside(router, sides.get(edge.name), reach)]);
  }
  return { given, sides, places: new Map(routers.map((r, i) => [r.name, places[i]])) };
}

// layOut returns the position of each router and edge in a box around the origin, by name.
function layOut({ edges }, { places, sides }, box) {
  const reach = reachIn(box, places.size + edges.length), names = [...places.keys()];
  const room = { width: box.width - Math.min(120, 1.5 * reach), height: box.height - 52 }, inner = { ...room };
  let at;
  // The edges stand out by more or less, so the routers' box is found by trying.
  for (let tries = 0; tries < 3; tries++) {
    const points = stretch([...places.values()], inner);
    separate(points, Math.min(50, 0.8 * reach)); // routers of one site may have one position
    const routers = new Map(names.map((name, i) => [name, points[i]]));
    at = { routers, edges: new Map(edges.map((e) => [e.name, beside(routers.get(e.router), sides.get(e.name), reach)])) };
    const all = [...points, ...at.edges.values()];
    for (const [axis, size] of [['x', 'width'], ['y', 'height']]) {
      const [low, high] = extent(all, axis), [first, last] = extent(points, axis);
      inner[size] = Math.max(reach, room[size] - (high - low - (last - first)));
      for (const p of all) p[axis] -= (low + high) / 2;
    }
  }
  return at;
}
