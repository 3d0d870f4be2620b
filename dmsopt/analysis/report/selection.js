// Which points are selected, and the controls that decide it. Points are positions in `points`.

// With few objectives there is room on the parallel axes for the first variables.
const firstVariables = objectives.length < 4 ? ofKind("variable").slice(0, 8) : [];

const state = {
  population: [],
  selected: [],
  picked: points.suggested,
  filters: new Map(), // by column
  axes: new Set([...objectives, ...firstVariables]),
};

function setRange(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  if (low < high) state.filters.get(column).keep(low, high);
}

function choosePopulation() {
  const where = (wanted) => [...points.number.keys()].filter(wanted);
  state.population = {
    front: points.front,
    feasible: where((i) => points.feasible[i]),
    all: where((i) => points.allowed[i]),
    out: where((i) => !points.allowed[i]),
  }[byId("population").value];
  for (const filter of state.filters.values()) filter.hint(state.population);
}

function select() {
  const tests = [...state.filters.values()].map((filter) => filter.test()).filter(Boolean);
  state.selected = state.population.filter((i) => tests.every((test) => test(i)));
}

function rangeRow(column, changed) {
  const tick = element("input", { type: "checkbox", checked: state.axes.has(column) });
  tick.onchange = () => {
    state.axes[tick.checked ? "add" : "delete"](column);
    changed();
  };
  const filter = filterFor(column, changed);
  state.filters.set(column, filter);
  const limit = column.limit ? [element("small", { title: limitText(column) }, limitText(column))] : [];
  const label = element("label", { title: column.name }, tick, " ", column.name, ...limit);
  return element("div", { className: "range" }, label, ...filter.inputs);
}

function setUpSelection(changed) {
  const headings = {
    objective: "Objectives",
    variable: "Variables",
    constraint: "Constraints",
    output: "Other outputs",
    number: "Run",
  };
  for (const [kind, heading] of Object.entries(headings)) {
    const rows = columns.filter((column) => column.kind === kind).map((column) => rangeRow(column, changed));
    if (rows.length) byId("ranges").append(element("h3", {}, heading), ...rows);
  }
  const population = byId("population");
  if (!points.allowed.includes(0)) population.options[3].remove();
  const feasible = points.feasible.includes(1);
  if (!feasible) population.options[0].text = "least infeasible";
  else if (objectives.length === 1) population.options[0].text = "the best";
  population.value = feasible && objectives.length === 1 ? "feasible" : "front";
  population.onchange = () => {
    choosePopulation();
    changed();
  };
  byId("reset").onclick = () => {
    for (const input of [...state.filters.values()].flatMap((filter) => filter.inputs)) {
      if (input.multiple) input.selectedIndex = -1;
      else input.value = "";
    }
    changed();
  };
  choosePopulation();
}
