// The reader's pins, filters and menus. They outlast Back and Reload, and can be saved in a copy of the page.
// They are kept by name and number, since a reloaded page may hold more of the run.

const MENUS = ["across", "up", "colour"];

function currentView() {
  return {
    pinned: onlySuggested() ? null : [...state.pinned.keys()].map((i) => points.number[i]),
    population: byId("population").value === state.firstPopulation ? null : byId("population").value,
    menus: MENUS.map((id) => chosen(id)?.name ?? null),
    axes: tickedColumns().map((column) => column.name),
    filters: [...state.filters]
      .filter(([, filter]) => filter.test())
      .map(([column, filter]) => [column.name, filter.get()]),
    sorted: [table.by.name, table.descending],
    digits: byId("digits").checked,
  };
}

function rememberView() {
  try {
    history.replaceState(currentView(), "");
  } catch {
    // A sandboxed preview has no history of its own; the page then starts afresh each time.
  }
}

function restoreView() {
  const population = byId("population");
  state.firstPopulation = population.value;
  const view = history.state ?? JSON.parse(byId("view").textContent);
  if (!view) return;
  if (view.pinned) pinOnly(view.pinned.map((number) => points.number.indexOf(number)).filter((i) => i >= 0));
  if ([...population.options].some((option) => option.value === view.population)) population.value = view.population;
  MENUS.forEach((id, k) => {
    if (named(view.menus[k]) || id === "colour") byId(id).value = columns.indexOf(named(view.menus[k]));
  });
  if (view.axes.every(named)) for (const [column, tick] of state.axes) tick.checked = view.axes.includes(column.name);
  for (const [name, setting] of view.filters) state.filters.get(named(name))?.set(setting);
  if (named(view.sorted[0])) [table.by, table.descending] = [named(view.sorted[0]), view.sorted[1]];
  byId("digits").checked = view.digits;
}

function saveView() {
  // With no less-than sign left, nothing that a user named can end the script element.
  pristinePage.querySelector("#view").textContent = JSON.stringify(currentView()).replaceAll("<", "\\u003c");
  saveFile("report-view.html", "text/html", "<!doctype html>\n", pristinePage.outerHTML);
}
