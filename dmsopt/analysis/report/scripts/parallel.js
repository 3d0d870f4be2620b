// Parallel coordinates. The axes stand side by side if their names fit, and else lie one under another.
// Either way, `k` is the place of an axis among the others, and `height` the place along it from 0 to 1.

const MAX_LINES = 400;
const AXIS_WIDTH = 80; // the least pixels for a standing axis
const AXIS_HEIGHT = 56; // pixels for a lying axis
const NO_VALUE = -0.18; // the height of the designs that have no value on an axis

// Each axis spans the population and the pinned designs; a constant column sits at 0.5.
function parallelAxes() {
  if (!state.population.length) return [];
  const rows = [...state.population, ...state.pinned.keys()];
  return tickedColumns().map((column) => {
    const [low, high] = extent(column.places, rows);
    const height = (place) => (place === null ? NO_VALUE : high > low ? (place - low) / (high - low) : 0.5);
    return { column, rows, low, high, height, gaps: rows.some((i) => column.places[i] === null) };
  });
}

const standsUp = (axes) => axes.length * AXIS_WIDTH <= byId("parallel").clientWidth;
const parallelName = (column) => column.name + (column.maximized ? " (maximized)" : column.log ? " (log scale)" : "");

function polylines(axes, rows, line, hoverinfo = "text") {
  const [places, heights, text, customdata] = [[], [], [], []];
  for (const i of rows) {
    const hover =
      hoverinfo === "text"
        ? hoverText(
            i,
            axes.map((axis) => axis.column),
          )
        : "";
    places.push(...axes.keys(), null);
    heights.push(...axes.map((axis) => axis.height(axis.column.places[i])), null);
    text.push(...Array(axes.length + 1).fill(hover));
    customdata.push(...Array(axes.length + 1).fill(i));
  }
  const [x, y] = standsUp(axes) ? [places, heights] : [heights, places];
  return { mode: "lines", x, y, text, customdata, hoverinfo, line };
}

function axisShapes(axis, k, upright) {
  const filter = state.filters.get(axis.column);
  const ends = (from, to) => (upright ? { x0: k, x1: k, y0: from, y1: to } : { y0: k, y1: k, x0: from, x1: to });
  const line = (from, to, color, width) => ({ type: "line", ...ends(from, to), line: { color, width } });
  const clamp = (place) => Math.min(1, Math.max(0, axis.height(place)));
  const spans = filter.test() ? filter.spans() : [];
  return [line(0, 1, INK, 1), ...spans.map(([low, high]) => line(clamp(low), clamp(high), ORANGE, 6))];
}

// Pairs of a height and its text. `gap(text)` is the least distance from a label to the next.
function axisMarks({ column, rows, low, high, height, gaps }, pixels, gap) {
  const marks = gaps ? [[NO_VALUE, column.kind === "variable" ? "inactive" : "none"]] : [];
  if (low > high) return marks;
  if (!column.labels) {
    const [bottom, top] = [low, high].map((place) => valueAt(column, place));
    const digits = [4, 6, 9].find((n) => format(bottom, n) !== format(top, n)) ?? 4;
    return [
      ...marks,
      ...(low < high
        ? [
            [0, format(bottom, digits)],
            [1, format(top, digits)],
          ]
        : [[0.5, format(top)]]),
    ];
  }
  const { tickvals, ticktext } = labelTicks(column, rows, 10, pixels);
  const labels = [];
  tickvals.map(height).forEach((place, k) => {
    const last = labels.at(-1);
    if (!last || place - last[0] >= Math.max(gap(last[1]), gap(ticktext[k]))) labels.push([place, ticktext[k]]);
  });
  return [...marks, ...labels];
}

function standingLayout(axes, width) {
  const pixels = (width - 20) / axes.length - 8;
  const labels = axes.flatMap((axis, x) =>
    axisMarks(axis, pixels, (text) => 0.07 * text.split("<br>").length).map(([y, text]) => {
      const yanchor = y <= 0 ? "top" : y === 1 ? "bottom" : "middle";
      return { x, y, text, yanchor, showarrow: false, bgcolor: "#ffffffd0" };
    }),
  );
  const ticktext = axes.map(({ column }) => wrapped(parallelName(column), pixels));
  return {
    height: 340,
    xaxis: {
      visible: true,
      tickvals: [...axes.keys()],
      ticktext,
      tickangle: 0,
      range: [-0.5, axes.length - 0.5],
      showgrid: false,
    },
    yaxis: { visible: false, range: [axes.some((axis) => axis.gaps) ? NO_VALUE - 0.12 : -0.14, 1.14] },
    annotations: labels,
  };
}

function lyingLayout(axes, width) {
  const label = (x, y, text, yanchor, xanchor) => ({
    x,
    y,
    text,
    xanchor,
    yanchor,
    showarrow: false,
    bgcolor: "#ffffffd0",
  });
  const gap = (text) => (1.6 * LETTER * Math.min(text.length, width / 3 / LETTER)) / width;
  const labels = axes.flatMap((axis, y) => [
    label(0, y, `<b>${plain(parallelName(axis.column), Math.floor((0.7 * width) / LETTER))}</b>`, "bottom", "left"),
    ...axisMarks(axis, width / 3, gap).map(([x, text]) =>
      label(x, y, text, "top", x === 0 ? "left" : x === 1 ? "right" : "center"),
    ),
  ]);
  return {
    height: 40 + (onPaper() ? Math.min(0.8 * AXIS_HEIGHT * axes.length, 880) : AXIS_HEIGHT * axes.length),
    xaxis: { visible: false, range: [axes.some((axis) => axis.gaps) ? NO_VALUE - 0.12 : -0.02, 1.02] },
    yaxis: { visible: false, range: [axes.length - 0.4, -0.5] },
    annotations: labels,
  };
}

function drawParallel() {
  const axes = parallelAxes();
  const upright = standsUp(axes);
  const drawn = sample(state.selected, MAX_LINES);
  const colours = colouring(chosen("colour") ?? objectives[0]);
  const width = drawn.length > 100 ? 0.8 : 1.3;
  const traces = [
    polylines(axes, sample(leftOut(), MAX_LINES / 4), { color: "#e2e4e8", width: 1 }, "skip"),
    ...colours.tints.map((color) => ({
      ...polylines(
        axes,
        drawn.filter((i) => colours.of(i) === color),
        { color, width },
      ),
      opacity: 0.5,
    })),
    polylines(axes, [...state.pinned.keys()], { color: "white", width: 6 }, "skip"),
    ...[...state.pinned].map(([i, color]) => polylines(axes, [i], { color, width: 3 })),
    // Plotly offers box selection only to a plot that has markers.
    { mode: "markers", x: [0], y: [0], hoverinfo: "skip", opacity: 0 },
  ];
  const layout = (upright ? standingLayout : lyingLayout)(axes, byId("parallel").clientWidth);
  // Each pinned line has its number between two axes, and the next line between the next two.
  [...state.pinned.keys()].forEach((i, n) => {
    if (axes.length < 2) return;
    const k = n % (axes.length - 1);
    const [from, to] = axes.slice(k).map((axis) => axis.height(axis.column.places[i]));
    const along = [0.5, 0.25, 0.75][Math.floor(n / (axes.length - 1)) % 3];
    const height = from + along * (to - from);
    layout.annotations.push(upright ? pinLabel(i, k + along, height) : pinLabel(i, height, k + along));
  });
  byId("parallel-note").textContent = sentences(
    `Lines are coloured by ${(chosen("colour") ?? objectives[0]).name}.`,
    drawnNote(drawn.length, state.selected.length),
  );
  return draw(byId("parallel"), traces, {
    dragmode: "select",
    selectdirection: "d", // or a thin box along one axis would become a band across them all
    margin: { l: 10, r: 10, t: 24, b: 10 },
    shapes: axes.flatMap((axis, k) => axisShapes(axis, k, upright)),
    ...layout,
  });
}

// A dragged box filters the axes that it crosses, or else the nearest.
function filterParallel({ x, y }) {
  const axes = parallelAxes();
  const [places, heights] = standsUp(axes) ? [x, y] : [y, x];
  const [first, last] = [Math.min(...places), Math.max(...places)];
  const crossed = axes.filter((_, k) => first <= k && k <= last);
  const nearest = axes.filter((_, k) => k === Math.round((first + last) / 2));
  for (const { column, low, high } of crossed.length ? crossed : nearest) {
    setRange(
      column,
      heights.map((height) => valueAt(column, low + height * (high - low))),
    );
  }
}
