// Which points are selected, and the controls that decide it. Points are positions in `points`.

// With few objectives there is room on the parallel axes for the first variables.
const firstVariables = objectives.length < 4 ? ofKind("variable").slice(0, 8) : [];

const state = {
  population: [],
  selected: [],
  picked: points.suggested,
  ranges: new Map(), // column -> its two input boxes
  axes: new Set([...objectives, ...firstVariables]),
};

// An empty box is no bound. So is one that holds no number, which is marked.
function bound(input, none) {
  const text = input.value.trim().replace("−", "-");
  const value = text === "" ? none : Number(text);
  input.setAttribute("aria-invalid", Number.isNaN(value));
  input.title = Number.isNaN(value) ? "Ignored: type a number such as 0.5 or 2e-3" : "";
  return Number.isNaN(value) ? none : value;
}

function rangeOf(column) {
  const [low, high] = state.ranges.get(column);
  return [bound(low, -Infinity), bound(high, Infinity)];
}

// Rounded outwards, to a thousandth of the range or finer, so that no point dragged over is lost.
function setRange(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  if (low === high) return;
  const step = 10 ** Math.floor(Math.log10(high - low) - 3);
  const rounded = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  state.ranges.get(column).forEach((input, k) => (input.value = Number(rounded[k].toPrecision(15))));
}

function choosePopulation() {
  const all = points.number.map((_, i) => i);
  const choices = { front: points.front, feasible: all.filter((i) => points.feasible[i]), all };
  state.population = choices[byId("population").value];
  for (const [column, inputs] of state.ranges) {
    const ends = extent(column.values, state.population);
    inputs.forEach((input, k) => (input.placeholder = Number.isFinite(ends[k]) ? format(ends[k], 4) : ""));
  }
}

function select() {
  state.selected = state.population;
  for (const column of columns) {
    const [low, high] = rangeOf(column);
    if (low === -Infinity && high === Infinity) continue;
    state.selected = state.selected.filter((i) => low <= column.values[i] && column.values[i] <= high);
  }
}

function rangeRow(column, changed) {
  const tick = element("input", { type: "checkbox", checked: state.axes.has(column) });
  tick.onchange = () => {
    state.axes[tick.checked ? "add" : "delete"](column);
    changed();
  };
  const inputs = ["least", "greatest"].map((end) => {
    const input = element("input", { type: "text", autocomplete: "off", onchange: changed });
    input.setAttribute("aria-label", `${end} ${column.name}`);
    return input;
  });
  state.ranges.set(column, inputs);
  const label = element("label", { title: column.name }, tick, " ", column.name);
  return element("div", { className: "range" }, label, ...inputs);
}

function setUpSelection(changed) {
  const headings = {
    objective: "Objectives",
    variable: "Variables",
    constraint: "Constraints (feasible when ≤ 0)",
    number: "Run",
  };
  for (const [kind, heading] of Object.entries(headings)) {
    const rows = columns.filter((column) => column.kind === kind).map((column) => rangeRow(column, changed));
    if (rows.length) byId("ranges").append(element("h3", {}, heading), ...rows);
  }
  const population = byId("population");
  const feasible = points.feasible.includes(1);
  if (!feasible) population.options[0].text = "least infeasible";
  else if (objectives.length === 1) population.options[0].text = "the best";
  population.value = feasible && objectives.length === 1 ? "feasible" : "front";
  population.onchange = () => {
    choosePopulation();
    changed();
  };
  byId("reset").onclick = () => {
    for (const inputs of state.ranges.values()) inputs.forEach((input) => (input.value = ""));
    changed();
  };
  choosePopulation();
}
