// The tiles and charts, from the same /metrics that Prometheus reads.

import { POINTS, draw } from "./chart.js";

const byId = (id) => document.getElementById(id);
const history = [];
let previous = null;

function parse(exposition) {
  return [...exposition.matchAll(/^multispan_(\w+)(?:\{(.*)\})? (\S+)$/gm)].map((found) => ({
    name: found[1],
    value: Number(found[3]),
    ...Object.fromEntries([...(found[2] ?? "").matchAll(/(\w+)="([^"]*)"/g)].map((m) => m.slice(1))),
  }));
}

function total(samples, name, wanted = () => true) {
  return samples.filter((s) => s.name === name && wanted(s)).reduce((sum, s) => sum + s.value, 0);
}

const isWork = (sample) => sample.route.startsWith("/v1");

function snapshot(samples) {
  const edges = new Set(samples.filter((s) => s.name === "request_seconds_bucket").map((s) => s.le));
  const below = (le) => total(samples, "request_seconds_bucket", (s) => isWork(s) && s.le === le);
  return {
    time: performance.now() / 1000,
    requests: total(samples, "requests_total", isWork),
    errors: total(samples, "errors_total", isWork),
    buckets: [...edges].map((le) => [le === "+Inf" ? Infinity : Number(le), below(le)]),
  };
}

function quantile(now, before, share) {
  const counts = now.buckets.map(([edge, count], i) => [edge, count - (before.buckets[i]?.[1] ?? 0)]);
  const wanted = share * (counts.at(-1)?.[1] ?? 0);
  if (wanted <= 0) return null;
  const place = counts.findIndex(([, count]) => count >= wanted);
  const [[low, under], [high, within]] = [counts[place - 1] ?? [0, 0], counts[place]];
  return 1000 * (high === Infinity ? low : low + ((high - low) * (wanted - under)) / (within - under));
}

function record(now) {
  // Counters that went down belong to a restarted server, or to another replica.
  const usable = now && previous && now.requests >= previous.requests;
  const rate = (name) => Math.max(now[name] - previous[name], 0) / (now.time - previous.time);
  history.push(usable
    ? [rate("requests"), rate("errors"), quantile(now, previous, 0.5), quantile(now, previous, 0.99)]
    : [null, null, null, null]);
  history.splice(0, history.length - POINTS);
  previous = now;
  const column = (place) => history.map((row) => row[place]);
  draw(byId("traffic"), column(0), column(1));
  draw(byId("latency"), column(2), column(3));
}

function showTiles(samples) {
  const sum = (name, wanted) => total(samples, name, wanted);
  const ratio = (part, whole, scale, unit) =>
    whole ? `${((scale * part) / whole).toFixed(unit === "%" ? 1 : 2)}${unit}` : "–";
  const tiles = {
    sessions: sum("store_up") ? sum("live_sessions").toLocaleString("en") : "–",
    words: sum("words_scored_total").toLocaleString("en"),
    changed: ratio(sum("winner_changes_total"), sum("rescorings_total"), 100, "%"),
    unknown: ratio(sum("unknown_words_total"),
      sum("words_scored_total") - sum("other_language_words_total"), 100, "%"),
    store: ratio(sum("store_seconds_sum"), sum("store_seconds_count"), 1000, " ms"),
    errors: sum("errors_total", (s) => isWork(s) && s.status >= 500).toLocaleString("en"),
  };
  for (const [id, text] of Object.entries(tiles)) byId(id).textContent = text;
}

async function poll() {
  let [status, now] = ["Unreachable", null];
  try {
    const get = (path) => fetch(path, { signal: AbortSignal.timeout(5000) });
    const [ready, metrics] = await Promise.all([get("readyz"), get("metrics")]);
    if (!metrics.ok) throw new Error("A proxy has answered for the server.");
    const samples = parse(await metrics.text());
    showTiles(samples);
    now = snapshot(samples);
    status = ready.ok ? "Ready" : `Not ready: ${(await ready.json()).detail}`;
  } catch {
    // The status already says so.
  }
  byId("status").textContent = status;
  byId("status").classList.toggle("ready", status === "Ready");
  document.querySelector(".tiles").classList.toggle("stale", !now);
  record(now);
  setTimeout(poll, 1000);
}

poll();
