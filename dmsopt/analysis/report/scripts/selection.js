// Which designs are selected and pinned, and the controls that filter them. Designs are positions in `points`.

// Each is dark enough for white text, and unlike the colours of choices.
const PIN_COLOURS = ["#c2185b", "#4527a0", "#00695c", "#b45309", "#37474f", "#1565c0", "#827717"];

// With few objectives there is room on the parallel axes for the first variables.
const firstVariables = objectives.length < 4 ? ofKind("variable").slice(0, 8) : [];

const state = {
  population: [],
  selected: [],
  pinned: new Map(), // each design's colour, in the order of pinning
  filters: new Map(), // by column
  axes: new Map(), // by column, the box to tick for a parallel axis
};

function togglePin(i) {
  if (state.pinned.delete(i)) return;
  const taken = [...state.pinned.values()];
  const free = PIN_COLOURS.find((tint) => !taken.includes(tint));
  state.pinned.set(i, free ?? PIN_COLOURS[taken.length % PIN_COLOURS.length]);
}

function pinOnly(designs) {
  state.pinned.clear();
  designs.filter((i) => i !== null).forEach(togglePin);
}

const onlySuggested = () => state.pinned.size === 1 && state.pinned.has(points.suggested);
const tickedColumns = () => columns.filter((column) => state.axes.get(column).checked);

function setRange(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  if (low < high) state.filters.get(column).keep(low, high);
}

function choosePopulation() {
  const where = (wanted) => [...points.number.keys()].filter(wanted);
  state.population = {
    front: () => points.front,
    feasible: () => where((i) => points.feasible[i]),
    all: () => where((i) => points.allowed[i]),
    out: () => where((i) => !points.allowed[i]),
  }[byId("population").value]();
  for (const filter of state.filters.values()) filter.hint(state.population);
}

function select() {
  const active = [...state.filters].filter(([, filter]) => filter.test());
  const tests = active.map(([, filter]) => filter.test());
  state.selected = state.population.filter((i) => tests.every((test) => test(i)));
  const conditions = active.map(([column, filter]) => `${column.name} ${filter.text()}`);
  const shownAre = `Designs shown: ${byId("population").selectedOptions[0].text}`;
  byId("filters").textContent = conditions.length ? `${shownAre}, with ${conditions.join("; ")}.` : `${shownAre}.`;
}

function leftOut() {
  const selected = new Set(state.selected);
  return state.population.filter((i) => !selected.has(i));
}

function rangeRow(column, changed) {
  const checked = objectives.includes(column) || firstVariables.includes(column);
  const tick = element("input", { type: "checkbox", autocomplete: "off", checked, onchange: changed });
  const filter = filterFor(column, changed);
  state.axes.set(column, tick);
  state.filters.set(column, filter);
  const limit = column.limit && element("small", {}, rangeText(column.limit));
  return element("div", { className: "range" }, element("label", {}, tick, " ", column.name, limit), ...filter.nodes);
}

function filterHeading(column) {
  if (objectives.includes(column)) return "Objectives";
  if (column.kind === "variable") return "Variables";
  return column.limit ? "Limits" : column === numbers ? "Run" : "Other outputs";
}

function setUpSelection(changed) {
  let heading;
  for (const column of columns) {
    if (heading !== filterHeading(column)) byId("ranges").append(element("h3", {}, (heading = filterHeading(column))));
    byId("ranges").append(rangeRow(column, changed));
  }
  const population = byId("population");
  if (!points.allowed.includes(0)) population.options[3].remove();
  if (!anyFeasible) population.options[0].text = "least infeasible";
  else if (objectives.length === 1) population.options[0].text = "the best";
  population.value = !anyFeasible ? "all" : objectives.length === 1 ? "feasible" : "front";
  population.onchange = () => {
    choosePopulation();
    changed();
  };
  byId("reset").onclick = () => {
    for (const filter of state.filters.values()) filter.set([]);
    changed();
  };
  pinOnly([points.suggested]);
}
