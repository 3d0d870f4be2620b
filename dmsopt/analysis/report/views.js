// The front view and the parallel coordinates.

const MAX_MARKERS = 1500;
const MAX_LINES = 400;
const HOVER_LINES = 14;

const chosen = (id) => columns[byId(id).value];

function hoverText(i, first) {
  const shown = [...new Set([...first, ...columns])].filter((column) => column && column !== numbers);
  const lines = shown.slice(0, HOVER_LINES).map((c) => `${plain(c.name, 40)} = ${format(c.values[i])}`);
  const heading = `<b>Evaluation ${points.number[i]}</b>${points.feasible[i] ? "" : " (infeasible)"}`;
  return [heading, ...lines, ...(shown.length > HOVER_LINES ? ["…"] : [])].join("<br>");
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

function drawnNote(drawn) {
  const total = state.selected.length;
  return drawn < total ? ` ${count(drawn)} of the ${count(total)} selected points are drawn; filter to see the rest.` : "";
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
  const shown = declutter(state.selected, across.values, up.values, MAX_MARKERS);
  const rest = declutter(leftOut(), across.values, up.values, MAX_MARKERS / 3);
  const style = { size: shown.length > 500 ? 5 : 8, color: BLUE };
  if (shown.some((i) => !points.feasible[i])) style.symbol = shown.map((i) => (points.feasible[i] ? "circle" : "x"));
  if (colour) {
    [style.cmin, style.cmax] = extent(colour.values, state.population);
    style.color = shown.map((i) => colour.values[i]);
    style.colorscale = VIRIDIS.map((tint, k) => [k / (VIRIDIS.length - 1), tint]);
    style.colorbar = { title: { text: axisTitle(colour), side: "right" }, thickness: 12, exponentformat: "e" };
  }
  const ring = { size: 16, symbol: "circle-open", color: ORANGE, line: { width: 3 } };
  const picked = state.selected.includes(state.picked) ? [state.picked] : [];
  // A zoom lasts until one of these changes.
  const uirevision = ["across", "up", "population"].map((id) => byId(id).value).join();
  byId("front-note").textContent = "Drag a box to filter. Click a point to pick it." + drawnNote(shown.length);
  return draw("front", [markers(rest, { size: 5, color: GREY }), markers(shown, style), markers(picked, ring)], {
    dragmode: "select",
    xaxis: { title: { text: axisTitle(across) }, uirevision },
    yaxis: { title: { text: axisTitle(up) }, uirevision },
  });
}

// Each axis maps the population's values onto [0, 1]; a constant column sits at 0.5.
function parallelAxes() {
  if (!state.population.length) return [];
  return columns
    .filter((column) => state.axes.has(column))
    .map((column) => {
      const [low, high] = extent(column.values, state.population);
      return { column, low, high, place: (value) => (high > low ? (value - low) / (high - low) : 0.5) };
    });
}

function polylines(axes, rows, line, hoverinfo = "text") {
  const trace = { mode: "lines", x: [], y: [], text: [], customdata: [], hoverinfo, line };
  for (const i of rows) {
    const text = hoverinfo === "text" ? hoverText(i, axes.map((axis) => axis.column)) : "";
    trace.x.push(...axes.keys(), null);
    trace.y.push(...axes.map((axis) => axis.place(axis.column.values[i])), null);
    trace.text.push(...Array(axes.length + 1).fill(text));
    trace.customdata.push(...Array(axes.length + 1).fill(i));
  }
  return trace;
}

function axisShapes(axis, k) {
  const [low, high] = rangeOf(axis.column);
  const line = (y0, y1, color, width) => ({ type: "line", x0: k, x1: k, y0, y1, line: { color, width } });
  const clamp = (value) => Math.min(1, Math.max(0, axis.place(value)));
  const limited = low > -Infinity || high < Infinity;
  return [line(0, 1, "#1f2328", 1), ...(limited ? [line(clamp(low), clamp(high), ORANGE, 6)] : [])];
}

function drawParallel() {
  const axes = parallelAxes();
  const shown = sample(state.selected, MAX_LINES);
  const colour = chosen("colour") ?? objectives[0];
  const [low, high] = extent(colour.values, state.population);
  const band = (i) => Math.round(((VIRIDIS.length - 1) * (colour.values[i] - low)) / (high - low || 1));
  const width = shown.length > 100 ? 0.8 : 1.4;
  const traces = [
    polylines(axes, sample(leftOut(), MAX_LINES / 4), { color: "#e2e4e8", width: 1 }, "skip"),
    ...VIRIDIS.map((color, k) => polylines(axes, shown.filter((i) => band(i) === k), { color, width })),
    polylines(axes, state.selected.includes(state.picked) ? [state.picked] : [], { color: ORANGE, width: 3.5 }),
    // Plotly offers box selection only to a plot that has markers.
    { mode: "markers", x: [0], y: [0], hoverinfo: "skip", opacity: 0 },
  ];
  const end = (x, y, value, yanchor) => ({ x, y, yanchor, text: format(value, 4), showarrow: false });
  const ticktext = axes.map(({ column }) => plain(column.name, 20) + (column.maximized ? "<br>(maximized)" : ""));
  byId("parallel-note").textContent = "Drag along an axis to filter." + drawnNote(shown.length);
  return draw("parallel", traces, {
    dragmode: "select",
    selectdirection: "d", // or a thin box along one axis would become a band across them all
    margin: { l: 10, r: 10, t: 28, b: 45 },
    xaxis: { tickvals: [...axes.keys()], ticktext, range: [-0.4, axes.length - 0.6], showgrid: false },
    yaxis: { visible: false, range: [-0.09, 1.09] },
    shapes: axes.flatMap(axisShapes),
    annotations: axes.flatMap((axis, k) => [end(k, 0, axis.low, "top"), end(k, 1, axis.high, "bottom")]),
  });
}

function setUpViews(changed) {
  const [first, second, third] = objectives;
  const defaults = second ? { across: first, up: second, colour: third } : { across: numbers, up: first };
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
      setRange(column, y.map((place) => low + place * (high - low)));
    }
  });
  for (const id of ["front", "parallel"]) byId(id).on("plotly_click", (event) => pick(event.points[0].customdata));
}
