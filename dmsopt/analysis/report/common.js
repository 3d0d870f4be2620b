// The data and small tools that every part of the page uses.
// Users' text enters the page only as text nodes, and plotly only through plain().
// No trace needs WebGL, which remote desktops often lack; so each plot limits what it draws.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const points = data.points;
const ofKind = (kind) => data.columns.filter((column) => column.kind === kind);
const objectives = ofKind("objective");
const numbers = { name: "evaluation", kind: "number", values: points.number };
const columns = [...objectives, ...ofKind("variable"), ...ofKind("constraint"), ...ofKind("output"), numbers];

// Where each value lies on a linear axis; null if it has no place, as for an inactive variable.
for (const column of columns) {
  column.places = column.log ? column.values.map((value) => (value > 0 ? Math.log10(value) : null)) : column.values;
}
const valueAt = (column, place) => (column.log ? 10 ** place : place);

const BLUE = "#0072b2";
const ORANGE = "#d55e00";
const GREY = "#c4c8cd";
const DARK_GREY = "#7d858e";
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#e8d621"];

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Plotly reads a subset of HTML in every label.
function plain(text, limit = 60) {
  const tail = Math.floor(limit / 2); // Long names often differ only at their ends.
  const short = text.length > limit ? `${text.slice(0, limit - tail - 1)}…${text.slice(-tail)}` : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function format(value, digits = 6) {
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e7 || Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

const count = (n) => n.toLocaleString("en");
const axisTitle = (column) => plain(column.name) + (column.maximized ? " (maximized)" : "");

// A text of the column as [shown, CSV cell], or undefined for a number or an empty cell.
const textOf = (column, i) => column.labels?.[column.values[i]] ?? column.texts?.[i];

function shown(column, i, asText = format) {
  const value = column.values[i];
  return textOf(column, i)?.[0] ?? (value === null ? "–" : asText(value));
}

function limitText({ limit }) {
  const [low, high] = limit.map((end) => (end === null ? null : format(end, 12)));
  return low === null ? `≤ ${high}` : high === null ? `≥ ${low}` : `from ${low} to ${high}`;
}

const standing = (i) => (!points.allowed[i] ? "ruled out" : points.feasible[i] ? "" : "infeasible");

// Ticks for the labels that occur in these rows.
function labelTicks(column, rows, most) {
  const present = new Set(rows.map((i) => column.values[i]));
  const tickvals = sample([...column.labels.keys()].filter((k) => present.has(k)), most);
  return { tickvals, ticktext: tickvals.map((k) => plain(column.labels[k][0], 26)) };
}

function extent(values, rows) {
  let low = Infinity;
  let high = -Infinity;
  for (const i of rows) {
    if (values[i] === null) continue;
    low = Math.min(low, values[i]);
    high = Math.max(high, values[i]);
  }
  return [low, high];
}

// At most `limit` items, evenly spaced, with the first and the last.
function sample(items, limit) {
  if (items.length <= limit) return items;
  return Array.from({ length: limit }, (_, k) => items[Math.round((k * (items.length - 1)) / (limit - 1))]);
}

function draw(id, traces, layout) {
  const axis = { zeroline: false, automargin: true, gridcolor: "#eceef1", exponentformat: "e" };
  const tools = [...(layout.dragmode === "select" ? ["select2d"] : []), "zoom2d", "resetScale2d", "toImage"];
  return Plotly.react(
    id,
    traces,
    {
      margin: { l: 60, r: 20, t: 28, b: 45 },
      font: { family: "system-ui, sans-serif", size: 12 },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", align: "left", font: { color: "#1f2328" } },
      showlegend: false,
      ...layout,
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    },
    { responsive: true, displaylogo: false, typesetMath: false, showTips: false, modeBarButtons: [tools] },
  );
}
