// How the run went: its summary, progress, failures and timeline.

const MAX_BARS = 1000;
const TIME_BINS = 300;

function drawSummary() {
  document.title = `${data.title} · dmsopt report`;
  byId("title").textContent = data.title;
  for (const { kind, heading, text, detail } of data.alerts) {
    const line = element("p", {}, element("strong", {}, heading), " ", text);
    byId("notes").append(element("div", { className: `alert ${kind}` }, line, detail && element("pre", {}, detail)));
  }
  byId("notes").append(...data.notes.map((note) => element("p", {}, note)));
  byId("facts").append(...data.facts.map(([name, value]) => element("li", {}, element("strong", {}, value), name)));
}

function withoutPlot(id, reason) {
  byId(id).hidden = true;
  byId(`${id}-note`).textContent = reason;
}

function drawProgress() {
  const single = objectives.length === 1;
  if (single) byId("progress-title").textContent = "Best value";
  if (!data.progress) return withoutPlot("progress", "No feasible design has been found.");
  const { x, y, estimated } = data.progress;
  if (!single) {
    byId("progress-note").textContent =
      `The ${estimated ? "estimated " : ""}share of the box around the latest front, enlarged by 10%, that is ` +
      "dominated. While the curve rises, the front is still improving.";
  }
  const [low, high] = extent(y, y.keys());
  const text = x.map((spent, k) => `${format(y[k])} after ${count(spent)} evaluations`);
  const mode = x.length < 30 ? "lines+markers" : "lines";
  return draw(byId("progress"), [{ x, y, text, mode, hoverinfo: "text", line: { color: BLUE, shape: "hv" } }], {
    height: onPaper() ? 220 : 300,
    hovermode: "x",
    xaxis: {
      title: { text: data.timeline?.coarse.includes(1) ? "evaluations, with the cost of coarse runs" : "evaluations" },
      exponentformat: "none",
    },
    yaxis: {
      title: { text: single ? axisTitle(objectives[0], 220) : "hypervolume", standoff: 8 },
      ...(single && low > 0 && high > 100 * low ? logAxis(Math.log10(high / low), 400) : {}),
    },
  });
}

function drawFailures() {
  const total = data.failures.reduce((sum, failure) => sum + failure.count, 0);
  for (const failure of data.failures) {
    const summary = element("summary", {}, element("strong", {}, count(failure.count)), " × ", failure.reason);
    summary.style.setProperty("--share", `${(100 * failure.count) / total}%`);
    byId("failures").append(element("details", {}, summary, element("pre", {}, failure.example)));
  }
  if (!total) byId("failures").append(element("p", { className: "hint" }, "No evaluation failed."));
}

function timelineText(i) {
  const { name, lanes, lane, start, end, unitSeconds, failure } = data.timeline;
  const duration = `${format((end[i] - start[i]) * unitSeconds, 3)} s`;
  const lines = [`<b>${plain(name[i])}</b>`, plain(lanes[lane[i]]), duration];
  return [...lines, ...(failure[i] === null ? [] : [plain(failure[i], 100)])].join("<br>");
}

function timelineBars(rows) {
  const { lane, start, end, failure, coarse } = data.timeline;
  const tint = (i) => (failure[i] !== null ? ORANGE : coarse[i] ? LIGHT_BLUE : BLUE);
  return {
    type: "bar",
    orientation: "h",
    base: rows.map((i) => start[i]),
    x: rows.map((i) => end[i] - start[i]),
    y: rows.map((i) => lane[i]),
    width: 0.7,
    hovertext: rows.map(timelineText),
    hoverinfo: "text",
    marker: { color: rows.map(tint), line: { width: 0 } },
  };
}

// The share of each short interval for which each lane was busy.
function timelineShades(rows, from, to) {
  const { lanes, lane, start, end } = data.timeline;
  const dx = (to - from) / TIME_BINS;
  const z = lanes.map(() => Array(TIME_BINS).fill(0));
  for (const i of rows) {
    const [a, b] = [Math.max(0, (start[i] - from) / dx), Math.min(TIME_BINS, (end[i] - from) / dx)];
    for (let bin = Math.floor(a); bin < b; bin++) z[lane[i]][bin] += Math.min(b, bin + 1) - Math.max(a, bin);
  }
  return {
    type: "heatmap",
    z,
    x0: from + dx / 2,
    dx,
    zmin: 0,
    zmax: 1,
    ygap: lanes.length > 40 ? 0 : 3,
    colorscale: [
      [0, "white"],
      [1, BLUE],
    ],
    colorbar: { title: { text: "busy", side: "right" }, tickformat: ".0%", thickness: 12 },
    hovertemplate: "%{z:.0%} busy<extra></extra>",
  };
}

function drawTimeline(range) {
  if (!data.timeline) return withoutPlot("timeline", "No evaluation has a recorded time.");
  const { lanes, lane, start, end, unit, failure, paused, coarse } = data.timeline;
  const [from, to] = range ?? [0, extent(end, end.keys())[1] || 1];
  const rows = [...start.keys()].filter((i) => end[i] >= from && start[i] <= to);
  const eachBar = caseSettings.length ? "one case of an evaluation" : "an evaluation";
  const crowded = rows.length > MAX_BARS;
  const failed = rows.filter((i) => failure[i] !== null);
  const marked = sample(failed, MAX_BARS / 2);
  const crosses = {
    mode: "markers",
    x: marked.map((i) => end[i]),
    y: marked.map((i) => lane[i]),
    text: marked.map(timelineText),
    hoverinfo: "text",
    marker: { symbol: "x", size: 7, color: ORANGE, line: { color: "white", width: 0.5 } },
  };
  byId("timeline-note").textContent =
    (crowded
      ? "Shade shows how busy each worker was; drag to zoom in on single evaluations."
      : `Each bar is ${eachBar}.`) +
    (!crowded && coarse.includes(1) ? " Light bars are runs of the coarse model." : "") +
    (failed.length ? ` Crosses mark ${marked.length < failed.length ? "a sample of the " : ""}failures.` : "") +
    (paused ? " Long pauses with nothing running are cut out." : "");
  const ticks = sample([...lanes.keys()], 32);
  const letters = Math.min(32, Math.floor(byId("timeline").clientWidth / 3 / LETTER));
  return draw(byId("timeline"), [crowded ? timelineShades(rows, from, to) : timelineBars(rows), crosses], {
    height: Math.min(680, 90 + 22 * lanes.length),
    xaxis: { title: { text: unit }, range: [from, to] },
    yaxis: {
      tickvals: ticks,
      ticktext: ticks.map((k) => plain(lanes[k], letters)),
      range: [lanes.length - 0.5, -0.5],
      fixedrange: true,
      showgrid: false,
    },
  });
}

function listenToTimeline() {
  if (!data.timeline) return;
  byId("timeline").on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) drawTimeline([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    else if ("xaxis.autorange" in change || "xaxis.range" in change) drawTimeline();
  });
}
