// The front view and the parallel coordinates.

const MAX_MARKERS = 1500;
const MAX_LINES = 400;
const HOVER_LINES = 14;
const INTERVAL = 1.96; // standard errors to each side
const NO_VALUE = -0.18; // the height, under a parallel axis, of the points that have no value on it
const SYMBOLS = { "": "circle", infeasible: "x", "ruled out": "square-open" };

const chosen = (id) => columns[byId(id).value];

function hoverText(i, first) {
  const named = [...new Set([...first, ...columns])].filter((column) => column && column !== numbers);
  const lines = named.slice(0, HOVER_LINES).map((c) => `${plain(c.name, 40)} = ${plain(shown(c, i), 40)}`);
  const heading = `<b>Evaluation ${points.number[i]}</b>${standing(i) && ` (${standing(i)})`}`;
  return [heading, ...lines, ...(named.length > HOVER_LINES ? ["…"] : [])].join("<br>");
}

// One point per cell of the finest grid that leaves few enough, so that isolated points always show.
function declutter(rows, x, y, limit) {
  const [[x0, x1], [y0, y1]] = [extent(x, rows), extent(y, rows)];
  let kept = rows;
  for (let cells = 1024; kept.length > limit; cells = Math.floor(cells / 1.4)) {
    const cell = (value, low, high) => Math.round((cells * (value - low)) / (high - low || 1));
    kept = [...new Map(kept.map((i) => [cell(x[i], x0, x1) * 2048 + cell(y[i], y0, y1), i])).values()];
  }
  return kept;
}

function leftOut() {
  const selected = new Set(state.selected);
  return state.population.filter((i) => !selected.has(i));
}

function drawnNote(drawn, total) {
  return drawn < total ? ` ${count(drawn)} of the ${count(total)} selected points are drawn; filter to see the rest.` : "";
}

function frontAxis(column, uirevision, mostLabels) {
  const axis = { title: { text: axisTitle(column) }, type: column.log ? "log" : "linear", uirevision };
  const [low, high] = extent(column.places, state.population);
  if (column.log && high - low > 2) axis.dtick = Math.ceil((high - low) / 8);
  return column.labels ? { ...axis, ...labelTicks(column, state.population, mostLabels) } : axis;
}

// Dashed lines at the limits, except those so far away that they would squeeze the points.
function limitLines(column, along, other) {
  const [low, high] = extent(column.values, state.population);
  const near = (column.limit ?? []).filter((end) => end !== null && Math.abs(2 * end - low - high) <= 2 * (high - low));
  return near.map((end) => ({
    type: "line",
    line: { color: ORANGE, width: 1, dash: "dash" },
    [`${along}0`]: end,
    [`${along}1`]: end,
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
  }));
}

function colouring(colour, rows) {
  const [cmin, cmax] = extent(colour.places, state.population);
  const colorbar = { title: { text: axisTitle(colour), side: "right" }, thickness: 12, exponentformat: "e" };
  if (colour.labels) Object.assign(colorbar, labelTicks(colour, state.population, 12));
  if (colour.log) {
    colorbar.tickvals = [0, 1, 2, 3, 4].map((k) => cmin + (k * (cmax - cmin)) / 4);
    colorbar.ticktext = colorbar.tickvals.map((place) => format(valueAt(colour, place), 3));
  }
  const colorscale = VIRIDIS.map((tint, k) => [k / (VIRIDIS.length - 1), tint]);
  return { cmin, cmax, colorscale, colorbar, color: rows.map((i) => colour.places[i]) };
}

function drawFront() {
  const [across, up, colour] = ["across", "up", "colour"].map(chosen);
  const markers = (rows, marker) => ({
    mode: "markers",
    x: rows.map((i) => across.values[i]),
    y: rows.map((i) => up.values[i]),
    customdata: rows,
    text: rows.map((i) => hoverText(i, [across, up, colour])),
    hoverinfo: "text",
    marker,
    unselected: { marker: { opacity: 1 } },
  });
  const placed = (rows) => rows.filter((i) => across.places[i] !== null && up.places[i] !== null);
  const selected = placed(state.selected);
  const drawn = declutter(selected, across.places, up.places, MAX_MARKERS);
  const rest = declutter(placed(leftOut()), across.places, up.places, MAX_MARKERS / 3);
  const style = (rows, color) => ({
    size: drawn.length > 500 ? 5 : 8,
    color,
    symbol: rows.every((i) => points.feasible[i]) ? "circle" : rows.map((i) => SYMBOLS[standing(i)]),
  });
  const hasColour = (i) => !colour || colour.places[i] !== null;
  const [coloured, uncoloured] = [drawn.filter(hasColour), drawn.filter((i) => !hasColour(i))];
  const ring = { size: 16, symbol: "circle-open", color: ORANGE, line: { width: 3 } };
  const bars = (column, rows) =>
    column.errors && { array: rows.map((i) => INTERVAL * column.errors[i]), color: "#999999", thickness: 0.7, width: 0 };
  const withBars = (rows, marker) => ({ ...markers(rows, marker), error_x: bars(across, rows), error_y: bars(up, rows) });
  const traces = [
    markers(rest, { size: 5, color: GREY }),
    withBars(uncoloured, style(uncoloured, DARK_GREY)),
    withBars(coloured, { ...style(coloured, BLUE), ...(colour && colouring(colour, coloured)) }),
    markers(selected.includes(state.picked) ? [state.picked] : [], ring),
  ];
  // A zoom lasts until one of these changes.
  const uirevision = ["across", "up", "population"].map((id) => byId(id).value).join();
  const absent = state.selected.length - selected.length;
  byId("front-note").textContent =
    "Drag a box to filter. Click a point to pick it." +
    (across.errors || up.errors ? " Bars are 95% intervals." : "") +
    drawnNote(drawn.length, selected.length) +
    (absent ? ` Not drawn, for lack of a value on an axis: ${count(absent)}.` : "") +
    (uncoloured.length ? ` Dark grey points have no ${colour.name}.` : "");
  return draw("front", traces, {
    dragmode: "select",
    xaxis: frontAxis(across, uirevision, 20),
    yaxis: frontAxis(up, uirevision, 16),
    shapes: [...limitLines(across, "x", "y"), ...limitLines(up, "y", "x")],
  });
}

// Each axis maps the population's places onto [0, 1]; a constant column sits at 0.5.
function parallelAxes() {
  if (!state.population.length) return [];
  return columns
    .filter((column) => state.axes.has(column))
    .map((column) => {
      const [low, high] = extent(column.places, state.population);
      const height = (place) => (place === null ? NO_VALUE : high > low ? (place - low) / (high - low) : 0.5);
      return { column, low, high, height, gaps: state.population.some((i) => column.places[i] === null) };
    });
}

function polylines(axes, rows, line, hoverinfo = "text") {
  const trace = { mode: "lines", x: [], y: [], text: [], customdata: [], hoverinfo, line };
  for (const i of rows) {
    const text = hoverinfo === "text" ? hoverText(i, axes.map((axis) => axis.column)) : "";
    trace.x.push(...axes.keys(), null);
    trace.y.push(...axes.map((axis) => axis.height(axis.column.places[i])), null);
    trace.text.push(...Array(axes.length + 1).fill(text));
    trace.customdata.push(...Array(axes.length + 1).fill(i));
  }
  return trace;
}

function axisShapes(axis, k) {
  const filter = state.filters.get(axis.column);
  const line = (y0, y1, color, width) => ({ type: "line", x0: k, x1: k, y0, y1, line: { color, width } });
  const clamp = (place) => Math.min(1, Math.max(0, axis.height(place)));
  const spans = filter.test() ? filter.spans() : [];
  return [line(0, 1, "#1f2328", 1), ...spans.map(([low, high]) => line(clamp(low), clamp(high), ORANGE, 6))];
}

function axisLabels({ column, low, high, height, gaps }, x) {
  const label = (y, text, yanchor, more) => ({ x, y, text, yanchor, showarrow: false, ...more });
  const none = gaps ? [label(NO_VALUE, column.kind === "variable" ? "inactive" : "none", "top")] : [];
  if (low > high) return none;
  if (!column.labels) {
    const [bottom, top] = [low, high].map((place) => format(valueAt(column, place), 4));
    return [...none, label(0, bottom, "top"), label(1, top, "bottom")];
  }
  const { tickvals, ticktext } = labelTicks(column, state.population, 10);
  const labels = [];
  tickvals.map(height).forEach((y, k) => {
    const overlaps = labels.length && y - labels.at(-1).y < 0.08;
    if (!overlaps) labels.push(label(y, ticktext[k], "middle", { bgcolor: "#ffffffd0" }));
  });
  return [...none, ...labels];
}

function drawParallel() {
  const axes = parallelAxes();
  const drawn = sample(state.selected, MAX_LINES);
  const colour = chosen("colour") ?? objectives[0];
  const [low, high] = extent(colour.places, state.population);
  const share = (i) => (colour.places[i] - low) / (high - low || 1);
  const tint = (i) => (colour.places[i] === null ? DARK_GREY : VIRIDIS[Math.round((VIRIDIS.length - 1) * share(i))]);
  const width = drawn.length > 100 ? 0.8 : 1.4;
  const traces = [
    polylines(axes, sample(leftOut(), MAX_LINES / 4), { color: "#e2e4e8", width: 1 }, "skip"),
    ...[DARK_GREY, ...VIRIDIS].map((color) => polylines(axes, drawn.filter((i) => tint(i) === color), { color, width })),
    polylines(axes, state.selected.includes(state.picked) ? [state.picked] : [], { color: ORANGE, width: 3.5 }),
    // Plotly offers box selection only to a plot that has markers.
    { mode: "markers", x: [0], y: [0], hoverinfo: "skip", opacity: 0 },
  ];
  const remark = (column) => (column.maximized ? "<br>(maximized)" : column.log ? "<br>(log scale)" : "");
  const ticktext = axes.map(({ column }) => plain(column.name, 20) + remark(column));
  byId("parallel-note").textContent = "Drag along an axis to filter." + drawnNote(drawn.length, state.selected.length);
  return draw("parallel", traces, {
    dragmode: "select",
    selectdirection: "d", // or a thin box along one axis would become a band across them all
    margin: { l: 10, r: 10, t: 28, b: 45 },
    xaxis: { tickvals: [...axes.keys()], ticktext, range: [-0.4, axes.length - 0.6], showgrid: false },
    yaxis: { visible: false, range: [axes.some((axis) => axis.gaps) ? NO_VALUE - 0.1 : -0.09, 1.09] },
    shapes: axes.flatMap(axisShapes),
    annotations: axes.flatMap(axisLabels),
  });
}

function setUpViews(changed) {
  const [first, second, third] = objectives;
  const defaults = second ? { across: first, up: second, colour: third } : { across: numbers, up: first };
  defaults.colour ??= ofKind("variable").find((column) => column.labels);
  byId("colour").append(new Option("none", "-1"));
  for (const id of ["across", "up", "colour"]) {
    byId(id).append(...columns.map((column, k) => new Option(column.name, k)));
    byId(id).value = columns.indexOf(defaults[id]);
    byId(id).onchange = changed;
  }
  if (!second) byId("front-title").textContent = "Values";
}

// Plotly's elements take listeners only once they have been drawn.
function listenToViews(changed, pick) {
  const dragged = (id, filter) =>
    byId(id).on("plotly_selected", (event) => {
      if (!event?.range) return;
      filter(event.range);
      setTimeout(changed); // after plotly has finished with its own selection
    });
  dragged("front", ({ x, y }) => {
    setRange(chosen("across"), x);
    setRange(chosen("up"), y);
  });
  dragged("parallel", ({ x, y }) => {
    const axes = parallelAxes();
    const [left, right] = [Math.min(...x), Math.max(...x)];
    const crossed = axes.filter((_, k) => left <= k && k <= right);
    const nearest = axes.filter((_, k) => k === Math.round((left + right) / 2));
    for (const { column, low, high } of crossed.length ? crossed : nearest) {
      setRange(column, y.map((height) => valueAt(column, low + height * (high - low))));
    }
  });
  for (const id of ["front", "parallel"]) byId(id).on("plotly_click", (event) => pick(event.points[0].customdata));
}
