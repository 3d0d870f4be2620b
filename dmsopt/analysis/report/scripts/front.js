// The front: any two columns against each other.

const MAX_MARKERS = 1500;
const HOVER_LINES = 14;
const INTERVAL = 1.96; // standard errors to each side
const SYMBOLS = { "": "circle", infeasible: "x", "ruled out": "square-open" };

const chosen = (id) => columns[byId(id).value];

function hoverText(i, first) {
  const listed = [...new Set([...first, ...columns])].filter((column) => column && column !== numbers);
  const lines = listed.slice(0, HOVER_LINES).map((c) => `${plain(c.name, 40)} = ${plain(shown(c, i), 40)}`);
  const heading = `<b>Evaluation ${points.number[i]}</b>${standing(i) && ` (${standing(i)})`}`;
  return [heading, ...lines, ...(listed.length > HOVER_LINES ? ["…"] : [])].join("<br>");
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

function drawnNote(drawn, total) {
  return drawn < total
    ? `${count(drawn)} of the ${count(total)} selected designs are drawn; filter to see the rest.`
    : "";
}

// The axis is about `pixels` long, and the label of a choice may be `labelPixels` wide.
function frontAxis(column, uirevision, pixels, labelPixels) {
  const axis = { title: { text: axisTitle(column, pixels), standoff: 8 }, type: "linear", uirevision };
  if (column.labels) return { ...axis, ...labelTicks(column, state.population, Math.floor(pixels / 22), labelPixels) };
  const [low, high] = extent(column.places, state.population);
  return column.log ? { ...axis, ...logAxis(high - low, pixels) } : axis;
}

// The evaluation number of a pinned design, at its place in a plot.
function pinLabel(i, x, y) {
  const tint = state.pinned.get(i);
  return {
    x,
    y,
    text: String(points.number[i]),
    bgcolor: tint,
    font: { color: "white" },
    borderpad: 2,
    showarrow: false,
  };
}

function coarseTrace(across, up) {
  const [x, y] = [across, up].map(
    (column) => objectives.includes(column) && !column.labels && data.coarseFront[column.name],
  );
  if (!Array.isArray(x) || !Array.isArray(y)) return null;
  const marker = { size: 6, symbol: "diamond-open", color: DARK_GREY };
  const [some, others] = [x, y].map((values) => sample(values, MAX_MARKERS / 3));
  return { mode: "markers", x: some, y: others, hoverinfo: "skip", marker, unselected: { marker: { opacity: 1 } } };
}

function drawFront() {
  const [across, up, colour] = MENUS.map(chosen);
  const width = byId("front").clientWidth;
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
  const pinned = placed([...state.pinned.keys()]);
  const drawn = declutter(selected, across.places, up.places, MAX_MARKERS);
  const rest = declutter(placed(leftOut()), across.places, up.places, MAX_MARKERS / 3);
  const bars = (column, rows) =>
    column.errors && {
      array: rows.map((i) => INTERVAL * column.errors[i]),
      color: "#999999",
      thickness: 0.7,
      width: 0,
    };
  const designs = (rows, style) => {
    const symbol = rows.every((i) => points.feasible[i]) ? "circle" : rows.map((i) => SYMBOLS[standing(i)]);
    const marker = { size: drawn.length > 500 ? 5 : 8, symbol, ...style };
    return { ...markers(rows, marker), error_x: bars(across, rows), error_y: bars(up, rows) };
  };
  const onScale = (i) => colour && !colour.labels && colour.places[i] !== null;
  const [scaled, tinted] = [drawn.filter(onScale), drawn.filter((i) => !onScale(i))];
  const traces = [
    markers(rest, { size: 5, color: GREY }),
    designs(tinted, { color: tinted.map(colouring(colour).of) }),
    designs(scaled, scaled.length ? colourScale(colour, scaled) : {}),
    markers(pinned, {
      size: 16,
      symbol: "circle-open",
      color: pinned.map((i) => state.pinned.get(i)),
      line: { width: 3 },
    }),
  ];
  const coarse = coarseTrace(across, up);
  if (coarse) traces.unshift(coarse);
  // A zoom lasts until one of these changes.
  const uirevision = ["across", "up", "population"].map((id) => byId(id).value).join();
  const absent = state.selected.length - selected.length;
  drawLegend(colour);
  byId("front-note").textContent = sentences(
    (across.errors || up.errors) && "Bars are 95% intervals.",
    drawn.some((i) => standing(i) === "infeasible") && "Crosses are infeasible.",
    coarse && "Open diamonds are the coarse model's own front, which holds no design.",
    rest.length && "Light grey designs are outside the filter.",
    drawnNote(drawn.length, selected.length),
    absent && `Not drawn, for lack of a value on an axis: ${count(absent)}.`,
  );
  const lines = (column, along) => limitLines(column.limit, extent(column.values, state.population), along);
  return draw(byId("front"), traces, {
    height: onPaper() ? 360 : 420,
    dragmode: "select",
    xaxis: frontAxis(across, uirevision, width - 100, 140),
    yaxis: frontAxis(up, uirevision, 300, width / 4),
    shapes: [...lines(across, "x"), ...lines(up, "y")],
    annotations: pinned.map((i) => ({ ...pinLabel(i, across.places[i], up.places[i]), xshift: 14, yshift: 19 })),
  });
}

function setUpFront(changed) {
  const [first, second, third] = objectives;
  const defaults = second ? { across: first, up: second, colour: third } : { across: numbers, up: first };
  // With nothing feasible, the first question is what a broken limit costs.
  const broken = limited.find((column) => !anyFeasible && marginRemark(column, points.suggested)?.className === "bad");
  if (broken && broken !== first) Object.assign(defaults, { across: first, up: broken, colour: second });
  defaults.colour ??= ofKind("variable").find((column) => column.labels);
  byId("colour").append(new Option("none", "-1"));
  for (const id of MENUS) {
    byId(id).append(...columns.map((column, k) => new Option(column.name, k)));
    byId(id).value = columns.indexOf(defaults[id]);
    byId(id).onchange = changed;
  }
  if (!second || !anyFeasible) byId("front-title").textContent = "Values";
}

// Plotly's elements take listeners only once they have been drawn.
function listenToPlots(changed, pin) {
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
  dragged("parallel", filterParallel);
  for (const id of ["front", "parallel"]) byId(id).on("plotly_click", (event) => pin(event.points[0].customdata));
}
