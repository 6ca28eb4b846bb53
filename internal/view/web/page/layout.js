// The map must look the same at every visit, and the library's own force layout is random and slow
// at some hundred routers. So routers are placed here, by stress: on the map they stand as far
// apart as they are in the network (Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient
// Descent").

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
  p.x -= step * dx; p.y -= step * dy;
  q.x += step * dx; q.y += step * dy;
}

function relax(n, all, random) {
  const rounds = 30;
  const points = Array.from({ length: n }, () => ({ x: random(), y: random() }));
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

// stretch turns the longest axis to lie along the box's, and fills the box.
function stretch(points, box) {
  const mean = (f) => points.reduce((sum, p) => sum + f(p), 0) / points.length;
  const [mx, my] = [mean((p) => p.x), mean((p) => p.y)];
  const angle = Math.atan2(2 * mean((p) => (p.x - mx) * (p.y - my)), mean((p) => (p.x - mx) ** 2 - (p.y - my) ** 2)) / 2 +
    (box.height > box.width ? Math.PI / 2 : 0);
  const turned = points.map(({ x, y }) => ({ x: x * Math.cos(angle) + y * Math.sin(angle), y: y * Math.cos(angle) - x * Math.sin(angle) }));
  const [x, y] = [['x', box.width], ['y', box.height]].map(([axis, room]) => {
    const values = turned.map((p) => p[axis]), [low, high] = [Math.min(...values), Math.max(...values)];
    return { middle: (low + high) / 2, scale: room / Math.max(high - low, 1.5) };
  });
  const most = 1.8 * Math.min(x.scale, y.scale);
  return turned.map((p) => ({ x: (p.x - x.middle) * Math.min(most, x.scale), y: (p.y - y.middle) * Math.min(most, y.scale) }));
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

// freeSpot finds the emptiest place around a router for one of its edges.
function freeSpot(router, reach, taken, lines) {
  const near = taken.filter((p) => p !== router && apart(p, router) < 3 * reach);
  const nearLines = lines.filter(([p, q]) => offLine(router, p, q) < 2 * reach);
  const crowding = (spot) =>
    near.reduce((sum, p) => sum + 3 / (0.01 + (Math.hypot((p.x - spot.x) / 1.5, p.y - spot.y) / reach) ** 2), 0) +
    nearLines.reduce((sum, [p, q]) => sum + 1 / (0.02 + (offLine(spot, p, q) / reach) ** 2), 0);
  const spots = Array.from({ length: 24 }, (_, i) => {
    const spot = { x: router.x + 1.3 * reach * Math.cos(i * Math.PI / 12), y: router.y + reach * Math.sin(i * Math.PI / 12) };
    return { spot, crowding: crowding(spot) };
  });
  return spots.reduce((best, s) => (s.crowding < best.crowding ? s : best)).spot;
}

// layOut returns a position for each router and each edge. Edges stand reach away from their routers.
function layOut({ routers, links, edges }, box, reach) {
  const random = seededRandom(), n = routers.length;
  const index = new Map(routers.map((r, i) => [r.name, i]));
  const median = links.map((l) => l.cost).sort((a, b) => a - b)[links.length >> 1];
  const pairs = links.map((l) => [index.get(l.a), index.get(l.b), Math.max(0.5, Math.min(2.5, (l.cost / median) ** (n > 40 ? 0.8 : 0.25)))]);
  const all = springs(n, pairs, random);
  let best = relax(n, all, random);
  for (let tries = pairs.length <= 100 ? 12 : 0; tries > 0; tries--) {
    const other = relax(n, all, random);
    if (untidiness(other, pairs) < untidiness(best, pairs)) best = other;
  }
  const points = stretch(best, { width: Math.max(reach, box.width - 3 * reach), height: Math.max(reach, box.height - 2.2 * reach) });
  separate(points, 0.5 * Math.sqrt(box.width * box.height / n));
  const taken = [...points], lines = pairs.map(([a, b]) => [points[a], points[b]]);
  for (const edge of edges) {
    const router = points[index.get(edge.router)];
    taken.push(freeSpot(router, reach, taken, lines));
    lines.push([router, taken.at(-1)]);
  }
  return { routers: points, edges: taken.slice(n) };
}
