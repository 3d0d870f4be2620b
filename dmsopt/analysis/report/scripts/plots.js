// What all plots share. No trace needs WebGL, which remote desktops often lack; so each plot limits what it draws.

const INK = "#1c2530";
const BLUE = "#0072b2";
const LIGHT_BLUE = "#9ccbe8";
const ORANGE = "#d55e00";
const GREY = "#c4c8cd";
const DARK_GREY = "#7d858e";
const LETTER = 7; // the usual width of a letter in a plot, in pixels

// Plotly reads a subset of HTML in every label.
function plain(text, limit = 80) {
  const tail = Math.floor(limit / 2); // Long names often differ only at their ends.
  const short = text.length > limit ? `${text.slice(0, limit - tail - 1)}…${text.slice(-tail)}` : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// A label on lines of at most so many pixels, broken after a space or a sign where there is one.
function wrapped(text, pixels) {
  const letters = Math.max(6, Math.floor(pixels / LETTER));
  const lines = text.match(new RegExp(`.{1,${letters}}$|.{1,${letters - 1}}[ _./-]|.{1,${letters}}`, "gsu")) ?? [];
  return (lines.length > 4 ? [...lines.slice(0, 2), "…", lines.at(-1)] : lines)
    .map((line) => plain(line, Infinity))
    .join("<br>");
}

const axisTitle = (column, pixels) => wrapped(column.name + (column.maximized ? " (maximized)" : ""), pixels);

// Ticks for the labels that occur in these rows.
function labelTicks(column, rows, most, pixels) {
  const present = new Set(rows.map((i) => column.values[i]));
  const tickvals = sample(
    [...column.labels.keys()].filter((k) => present.has(k)),
    most,
  );
  return { tickvals, ticktext: tickvals.map((k) => wrapped(column.labels[k][0], pixels)) };
}

// Without a format, plotly labels the ticks between two powers of ten by their first digit alone.
function logAxis(decades, pixels) {
  const room = Math.max(2, pixels / 60);
  const dtick = decades < 0.7 ? undefined : 3 * decades <= room ? "D2" : Math.ceil(decades / room);
  return { type: "log", tickformat: "~g", dtick };
}

// Dashed lines at the limits, except those so far from the values that they would squeeze them.
function limitLines(limit, [low, high], along) {
  const other = along === "x" ? "y" : "x";
  const near = (limit ?? []).filter((end) => end !== null && Math.abs(2 * end - low - high) <= 3 * (high - low));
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

// Plots get their width from here, since plotly follows a window too late for printing.
function draw(plot, traces, layout) {
  const axis = { zeroline: false, automargin: true, gridcolor: "#eceef1", exponentformat: "e" };
  const tools = [...(layout.dragmode === "select" ? ["select2d"] : []), "zoom2d", "resetScale2d", "toImage"];
  const drawn = Plotly.react(
    plot,
    traces,
    {
      width: plot.clientWidth,
      height: 300,
      margin: { l: 50, r: 16, t: 28, b: 45 },
      font: { family: "system-ui, sans-serif", size: onPaper() ? 10 : 12, color: INK },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", align: "left", font: { color: INK } },
      showlegend: false,
      ...layout,
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    },
    { displaylogo: false, typesetMath: false, showTips: false, modeBarButtons: [tools] },
  );
  // These tools need a mouse, so the keyboard need not stop at each.
  return drawn.then(() => plot.querySelectorAll(".modebar-btn").forEach((button) => (button.tabIndex = -1)));
}
