// Which variables matter to which goal, as a table shaded by each variable's share of the goal's variance.

const NEGLIGIBLE = 0.02; // Variables with a smaller share of every goal are only named.
const LEAST_COLUMN = 50; // pixels
const LONGEST_NAME = 14; // letters; longer names wrap

const columnPixels = (names) =>
  Math.max(LEAST_COLUMN, 16 + LETTER * Math.min(LONGEST_NAME, Math.max(0, ...names.map((name) => name.length))));

function shareCell(share) {
  const cell = element("td", { title: format(share, 3) }, share < 0.005 ? "" : percent(share));
  // The root makes a share of a tenth visible beside one of nine tenths.
  const depth = Math.sqrt(Math.min(1, share));
  cell.style.background = `color-mix(in srgb, #00568a ${Math.round(100 * depth)}%, #f3f5f8)`;
  if (depth > 0.68) cell.style.color = "white";
  return cell;
}

function sharesTable(goals, variables) {
  const head = element(
    "tr",
    {},
    element("th", {}),
    ...goals.map(({ name }) => element("th", { scope: "col" }, ...breakable(name))),
  );
  const rows = variables.map((k) => {
    const name = element("th", { scope: "row" }, ...breakable(data.importance.variables[k]));
    return element("tr", {}, name, ...goals.map((goal) => shareCell(goal.shares[k])));
  });
  return element("table", { className: "chart shares" }, element("thead", {}, head), element("tbody", {}, ...rows));
}

function setUpImportance() {
  byId("importance-panel").hidden = !data.importance;
  byId("importance-panel").classList.toggle("wide", data.importance?.goals.length > 6);
}

function drawImportance() {
  if (!data.importance) return;
  const { variables, goals, unranked, covers } = data.importance;
  const largest = variables.map((_, k) => Math.max(0, ...goals.map((goal) => goal.shares[k])));
  const ranked = [...variables.keys()].sort((a, b) => largest[b] - largest[a]);
  const room = byId("importance").clientWidth - Math.max(100, columnPixels(variables));
  const fitting = Math.max(1, Math.floor(room / columnPixels(goals.map((goal) => goal.name))));
  const tables = inGroups(goals, fitting).map((block) => {
    const matters = (k) => block.some((goal) => goal.shares[k] >= NEGLIGIBLE);
    return sharesTable(block, ranked.filter(matters));
  });
  const idle = goals.length ? variables.filter((_, k) => largest[k] < NEGLIGIBLE) : [];
  const hints = [
    idle.length && `Under ${percent(NEGLIGIBLE)} for every goal shown: ${idle.join(", ")}.`,
    ...unranked.map(({ names, reason }) => `No ranking for ${names.join(", ")}: ${reason}.`),
  ];
  byId("importance-note").textContent = goals.length
    ? `Each variable's share of the variance, by a model, over ${covers}. With interactions, a column may exceed 100%.`
    : "The evaluations do not tell this reliably.";
  byId("importance").replaceChildren(
    ...tables,
    ...hints.filter(Boolean).map((hint) => element("p", { className: "hint" }, hint)),
  );
}
