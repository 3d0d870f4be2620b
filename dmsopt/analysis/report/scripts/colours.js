// The colour of each design in the plots. That of a choice or a text never depends on the filters.

const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#e8d621"];
// The colour-blind-safe palette of Okabe and Ito, with brown for its yellow.
const CATEGORIES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b4c2a", "#000000"];

// Where labels outnumber colours, those that are commonest on the front, and then overall, get one.
function labelColours(column) {
  const weights = column.labels.map(() => 0);
  for (const value of column.values) if (value !== null) weights[value] += 1;
  for (const i of points.front) if (column.values[i] !== null) weights[column.values[i]] += points.number.length;
  const ranked = [...weights.keys()].sort((a, b) => weights[b] - weights[a]);
  const kept = ranked.slice(0, CATEGORIES.length).sort((a, b) => a - b);
  return new Map(kept.map((value, k) => [value, CATEGORIES[k]]));
}

// `tints` are all the colours that `of(i)` may give.
function colouring(column) {
  if (!column) return { tints: [BLUE], of: () => BLUE };
  if (column.labels) {
    column.colours ??= labelColours(column);
    return {
      tints: [DARK_GREY, ...column.colours.values()],
      of: (i) => column.colours.get(column.values[i]) ?? DARK_GREY,
    };
  }
  const [low, high] = extent(column.places, state.population);
  const tint = (place) => VIRIDIS[Math.round(((VIRIDIS.length - 1) * (place - low)) / (high - low || 1))];
  return {
    tints: [DARK_GREY, ...VIRIDIS],
    of: (i) => (column.places[i] === null ? DARK_GREY : tint(column.places[i])),
  };
}

// Marker settings for a column of numbers.
function colourScale(column, rows) {
  const [cmin, cmax] = extent(column.places, state.population);
  const colorscale = VIRIDIS.map((tint, k) => [k / (VIRIDIS.length - 1), tint]);
  return { cmin, cmax, colorscale, showscale: false, color: rows.map((i) => column.places[i]) };
}

// The scale is a part of the legend, since plotly's own bar takes too much of a narrow plot.
function scaleItem(column) {
  const [low, high] = extent(column.places, state.population).map((place) => format(valueAt(column, place), 4));
  const scale = element("span", { className: "scale" });
  scale.style.background = `linear-gradient(to right, ${VIRIDIS.join()})`;
  return element("li", {}, low, scale, high, column.log && " (log scale)");
}

function legendItem(tint, text) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = tint;
  return element("li", {}, swatch, text);
}

function drawLegend(column) {
  const items = [];
  if (column) {
    const present = new Set(state.population.map((i) => (column.places[i] === null ? null : column.values[i])));
    const colours = [...(column.colours ?? [])].filter(([value]) => present.has(value));
    items.push(...colours.map(([value, tint]) => legendItem(tint, column.labels[value][0])));
    if (!column.labels && present.size > present.has(null)) items.push(scaleItem(column));
    const others = column.labels && present.size - present.has(null) > colours.length;
    const grey = [others && "other values", present.has(null) && `no ${column.name}`].filter(Boolean);
    if (grey.length) items.push(legendItem(DARK_GREY, grey.join(", or ")));
    items.unshift(element("li", {}, `${column.name}:`));
  }
  byId("legend").replaceChildren(...items);
}
