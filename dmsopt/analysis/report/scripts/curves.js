// The pinned designs in each load case as bars, and their vector outputs as curves.

const FIGURES_SHOWN = 6; // More wait for a click, except the other cases of the last vector.
const FIGURES_ON_PAPER = 24;
const FEW_ENTRIES = 30; // A shorter curve has markers.
let allFigures = false;

const figureLayout = () => ({ height: onPaper() ? 180 : 230, margin: { l: 44, r: 10, t: 10, b: 30 } });

// The numbers that differ by case, with pairs of a case and its values. Those with a limit come first.
function caseGroups() {
  const groups = new Map(limited.filter((column) => column.cases).map((column) => [column.name, column]));
  for (const column of data.columns) {
    if (!column.case || column.alike || column.isEntry || column.labels || underALimit(column)) continue;
    if (!groups.has(column.of)) groups.set(column.of, { name: column.of, cases: [] });
    groups.get(column.of).cases.push([column.case, column.values]);
  }
  return [...groups.values()];
}

// Each figure is a caption, and a function that draws the given designs in an element.
function caseFigure({ name, cases, limit }) {
  const plot = (node, designs) => {
    const traces = designs.map((i) => ({
      type: "bar",
      y: cases.map(([, values]) => values[i]),
      hovertext: cases.map(
        ([part, values]) => `Evaluation ${points.number[i]}<br>${plain(part)}: ${shown({ values }, i)}`,
      ),
      hoverinfo: "text",
      marker: { color: state.pinned.get(i) },
    }));
    const values = [0, ...traces.flatMap((trace) => trace.y)];
    const ticks = sample([...cases.keys()], 12);
    return draw(node, traces, {
      ...figureLayout(),
      bargap: designs.length > 1 ? 0.3 : 0.55,
      xaxis: {
        tickvals: ticks,
        ticktext: ticks.map((k) => wrapped(cases[k][0], Math.max(90, node.clientWidth / (ticks.length + 1)))),
      },
      shapes: limitLines(limit, extent(values, values.keys()), "y"),
    });
  };
  return { caption: `${name}, by case`, limit, plot };
}

// The cases of one vector share their scale.
function curveRange({ parts, reference, limit }, designs) {
  const values = [...parts.flatMap((part) => designs.flatMap((i) => part.curves[i]?.y ?? [])), ...(reference?.y ?? [])];
  const ends = extent(values, values.keys());
  const lines = limitLines(limit, ends, "y");
  const [low, high] = [
    Math.min(ends[0], ...lines.map((line) => line.y0)),
    Math.max(ends[1], ...lines.map((line) => line.y0)),
  ];
  return { lines, range: low < high ? [low - 0.06 * (high - low), high + 0.06 * (high - low)] : undefined };
}

function curveFigure(vector, part) {
  const trace = ({ x, y }, name, line) => ({
    x,
    y,
    line,
    mode: y.length <= FEW_ENTRIES ? "lines+markers" : "lines",
    text: y.map((value, k) => (value === null ? "" : `${name}<br>[${x?.[k] ?? k}] = ${format(value)}`)),
    hoverinfo: "text",
  });
  const plot = (node, designs) => {
    const drawn = designs.filter((i) => part.curves[i]);
    const traces = drawn.map((i) =>
      trace(part.curves[i], `Evaluation ${points.number[i]}`, { color: state.pinned.get(i), width: 1.6 }),
    );
    const { reference } = vector;
    if (reference) traces.unshift(trace(reference, plain(reference.name), { color: DARK_GREY, width: 2, dash: "dot" }));
    const { lines, range } = curveRange(vector, designs);
    const short = traces.every(({ y }) => y.length <= 8);
    const xaxis = { title: { text: "entry", standoff: 4 }, exponentformat: "none", dtick: short ? 1 : undefined };
    return draw(node, traces, { ...figureLayout(), xaxis, yaxis: { range }, shapes: lines });
  };
  const place = vector.parts.indexOf(part);
  const caption =
    vector.name +
    (part.case ? `, ${part.case}` : "") +
    (vector.reference ? `, with ${vector.reference.name} dotted` : "");
  return { caption, limit: vector.limit, plot, startsRow: Boolean(part.case) && place === 0, place };
}

function curvesNote(designs) {
  const parts = data.vectors.flatMap((vector) => vector.parts);
  const absent = designs.filter((i) => parts.length && !parts.some((part) => part.curves[i]));
  return sentences(
    parts.some((part) => designs.some((i) => part.curves[i]?.x)) && "Long curves are thinned, with their peaks kept.",
    absent.length && `This page holds no curves of evaluation ${absent.map((i) => points.number[i]).join(", ")}.`,
  );
}

function drawCurves() {
  const designs = [...state.pinned.keys()];
  // The cases of a vector stand side by side, in rows after the single plots.
  const vectors = [...data.vectors].sort((a, b) => (a.parts.length > 1) - (b.parts.length > 1));
  const curves = vectors.flatMap((vector) => vector.parts.map((part) => curveFigure(vector, part)));
  const figures = designs.length ? [...caseGroups().map(caseFigure), ...curves] : [];
  const few = figures.filter(({ place = 0 }, k) => k - place < FIGURES_SHOWN && k < 2 * FIGURES_SHOWN);
  const drawn = allFigures ? figures : onPaper() ? figures.slice(0, FIGURES_ON_PAPER) : few;
  const box = byId("curves");
  while (box.children.length > drawn.length) {
    Plotly.purge(box.lastChild.lastChild);
    box.lastChild.remove();
  }
  for (const { caption, limit, startsRow } of drawn.slice(box.children.length)) {
    const title = element("figcaption", {}, caption, limit && element("small", {}, rangeText(limit)));
    box.append(
      element("figure", { className: startsRow ? "first" : "" }, title, element("div", { className: "plot" })),
    );
  }
  byId("more-curves").hidden = few.length === figures.length;
  byId("more-curves").textContent = allFigures ? "Show fewer plots" : `Show all ${figures.length} plots`;
  byId("curves-note").textContent = sentences(
    drawn.length < figures.length && `These are ${drawn.length} of ${figures.length} plots.`,
    curvesNote(designs),
  );
  return Promise.all(drawn.map(({ plot }, k) => plot(box.children[k].lastChild, designs)));
}

function setUpCurves(redraw) {
  byId("more-curves").onclick = () => {
    allFigures = !allFigures;
    redraw();
  };
}
