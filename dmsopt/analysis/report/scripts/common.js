// The data, and how its values are written.
// Users' text enters the page only as text nodes, and plotly only through plain().
"use strict";

const pristinePage = document.documentElement.cloneNode(true); // for "Save this view"
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const points = data.points;
const numbers = { ...data.numbering, kind: "number", values: points.number };
const ofKind = (kind) => data.columns.filter((column) => column.kind === kind);
const named = (name) => columns.find((column) => column.name === name);
const objectives = data.objectives.map((name) => data.columns.find((column) => column.name === name));
const limited = data.columns.filter((column) => column.limit);
const columns = [...new Set([...objectives, ...ofKind("variable"), ...limited, ...data.columns, numbers])];
const isGoal = (column) => objectives.includes(column) || Boolean(column.limit);
const caseSettings = data.settings.filter(({ kind }) => kind === "case");
// Tables for reading leave out the entries of long vectors, and give once what is alike in all cases.
const isListed = (column) =>
  isGoal(column) ||
  column.kind === "variable" ||
  !(column.inLongVector || (column.alike && column.case !== caseSettings[0].name));
const briefName = (column) => (column.alike && !isGoal(column) ? column.of : column.name);
const anyFeasible = points.feasible.includes(1);

// Where each value lies on a linear axis; null if it has no place, as for an inactive variable.
for (const column of columns) {
  column.places = column.log ? column.values.map((value) => (value > 0 ? Math.log10(value) : null)) : column.values;
}
const valueAt = (column, place) => (column.log ? 10 ** place : place);

// Properties whose names hold a hyphen are attributes, or CSS variables if they begin with two.
function element(tag, properties, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (name.includes("-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

// A name as nodes, so that a line may break after an underscore.
const breakable = (name) => name.split(/(?<=_)/).flatMap((part, k) => (k ? [element("wbr", {}), part] : [part]));

function format(value, digits = 6) {
  if (!Number.isFinite(value) || (Number.isInteger(value) && Math.abs(value) < 1e9)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) >= 1e7 || Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

// The error has two digits, and the value ends at the same place.
function withError(value, error) {
  const decimals = 1 - Math.floor(Math.log10(error));
  if (decimals >= 0 && decimals <= 6) return `${value.toFixed(decimals)} ± ${error.toFixed(decimals)}`;
  const digits = Math.floor(Math.log10(Math.abs(value) || error)) + 1 + decimals;
  return `${format(Number(value.toPrecision(Math.min(Math.max(digits, 1), 15))), 15)} ± ${format(Number(error.toPrecision(2)))}`;
}

const count = (n) => n.toLocaleString("en");
const percent = (share) =>
  share > 0 && share < 0.005 ? "<1%" : share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
const sentences = (...parts) => parts.filter(Boolean).join(" ");

// A text of the column as [shown, CSV cell], or undefined for a number or an empty cell.
const textOf = (column, i) => column.labels?.[column.values[i]] ?? column.texts?.[i];
const hasValue = (column, i) => column.values[i] !== null || textOf(column, i) !== undefined;

function shown(column, i, allDigits = false) {
  const [value, error] = [column.values[i], column.errors?.[i]];
  if (textOf(column, i)) return textOf(column, i)[0];
  if (value === null) return "–";
  if (allDigits) return error ? `${value} ± ${error}` : String(value);
  return error ? withError(value, error) : format(value);
}

// Either end may be null, for an open side.
function rangeText(ends) {
  const [low, high] = ends.map((end) => (end === null ? null : format(end, 12)));
  if (low === high) return low === null ? "" : `fixed at ${low}`;
  return low === null ? `≤ ${high}` : high === null ? `≥ ${low}` : `${low} to ${high}`;
}

const standing = (i) => (!points.allowed[i] ? "ruled out" : points.feasible[i] ? "" : "infeasible");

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

// Consecutive groups of at most `size` items, about equally long.
function inGroups(items, size) {
  const length = Math.ceil(items.length / Math.ceil(items.length / size));
  return items.flatMap((_, k) => (k % length ? [] : [items.slice(k, k + length)]));
}

const onPaper = () => document.body.classList.contains("paper");
