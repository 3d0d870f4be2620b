// The pinned designs, side by side.

const PINS_ON_PAPER = 4;
const FEW_ROWS = 4; // More formulas and other outputs than these come after the variables.
const OPEN_ROWS = 12; // More other outputs than these are folded away.

const badge = (i, word) =>
  element("span", { className: "badge", "--pin": state.pinned.get(i) }, word, points.number[i]);

// Each group is a heading, its columns, and what to say beside a name and beside a value.
function sheetGroups() {
  const limits = limited.flatMap((column) => [column, ...caseParts(column)]);
  const rest = data.columns.filter((column) => !isGoal(column) && !underALimit(column));
  const others = (kind) => rest.filter((column) => column.kind === kind);
  const nothing = () => null;
  return {
    objectives: { heading: "Objectives", columns: objectives, asked: sense, remark: objectiveRemark },
    limits: { heading: "Limits", columns: limits, asked: limitText, remark: marginRemark },
    variables: { heading: "Variables", columns: ofKind("variable"), asked: boundsText, remark: variableRemark },
    formulas: { heading: "Formulas", columns: others("formula"), asked: nothing, remark: nothing },
    outputs: { heading: "Other outputs", columns: others("output"), asked: nothing, remark: nothing },
  };
}

// A limited value in each case, as columns.
function caseParts({ name, header, limit, near, cases = [] }) {
  return cases.map(([part, values], k) => ({
    name,
    header: `${header} in ${caseSettings[k].header}`,
    part,
    values,
    limit,
    near,
  }));
}

const underALimit = (column) => limited.some((other) => other.cases && other.limited === column.of);
const limitText = (column) => (column.part ? "" : rangeText(column.limit));
const sense = (column) => (column.maximized ? "maximize" : "minimize");
const boundsText = (column) => (column.bounds ? rangeText(column.bounds) : "");

// Against the first design; and where the value lies within the front, from its least to its greatest.
function objectiveRemark(column, i) {
  if (column.labels) return null;
  const [first] = state.pinned.keys();
  const [value, base] = [column.values[i], column.values[first]];
  const [low, high] = extent(column.values, points.front);
  const place = low < high && low <= value && value <= high ? (value - low) / (high - low) : undefined;
  if (value === base || value === null || base === null) return { place };
  const change = Math.abs(value - base);
  const size = base > 0 && value > 0 && change < 10 * base ? `${format((100 * change) / base, 3)}%` : format(change, 3);
  return {
    place,
    text: `${value > base ? "+" : "−"}${size}`,
    className: value > base === column.maximized ? "good" : "bad",
  };
}

function variableRemark(column, i) {
  if (!hasValue(column, i)) return { text: "inactive" };
  const value = column.values[i];
  if (column.properties[value]) return { text: column.properties[value] };
  if (!column.bounds || value === null || column.bounds[0] === column.bounds[1]) return null;
  const [low, high] = column.bounds;
  if (value < (low ?? -Infinity) || value > (high ?? Infinity)) return { text: "out of bounds", className: "bad" };
  const scale = column.log ? Math.log10 : Number;
  const place = low === null || high === null ? undefined : (scale(value) - scale(low)) / (scale(high) - scale(low));
  return { place, text: value === low ? "lower bound" : value === high ? "upper bound" : "", className: "tight" };
}

function sheetCell(column, i, remark) {
  const { text, className, place } = remark(column, i) ?? {};
  const properties = { title: shown(column, i, true), className: textOf(column, i) ? "text" : "" };
  const value = element("strong", properties, shown(column, i, byId("digits").checked));
  const track = place !== undefined && element("span", { className: "track", "--place": place });
  const note = text && element("small", className ? { className } : {}, text);
  return element("td", { "--pin": state.pinned.get(i) }, element("div", { className: "entry" }, value, track, note));
}

function sheetHeading(i, unpin) {
  const label = `Unpin evaluation ${points.number[i]}`;
  const button = unpin && element("button", { "aria-label": label, title: label, onclick: () => unpin(i) }, "×");
  const role = standing(i) || (i === points.suggested && state.pinned.size > 1 && "suggested");
  const remark = unpin && [role, points.supplied[i] && `source: ${points.origin[i]}`].filter(Boolean).join("; ");
  const word = element("span", { className: "word" }, "Evaluation ");
  return element("th", { scope: "col" }, badge(i, word), button, remark && element("small", {}, remark));
}

function rowHeading(name, asked, formula) {
  const parts = [element("span", {}, ...breakable(name)), asked && element("span", { className: "asked" }, asked)];
  return element("th", { scope: "row" }, element("div", {}, ...parts), formula && element("small", {}, `= ${formula}`));
}

function sheet(groups, designs, unpin) {
  const bodies = groups
    .filter((group) => group.columns.length)
    .map(({ heading, columns, asked, remark }, k) => {
      const rows = columns
        .filter((column) => designs.some((i) => hasValue(column, i)))
        .map((column) => {
          const cells = designs.map((i) => sheetCell(column, i, remark));
          return element(
            "tr",
            { className: column.part ? "part" : "" },
            rowHeading(column.part ?? briefName(column), asked(column), column.formula),
            ...cells,
          );
        });
      const title = element("tr", {}, element("th", { scope: "rowgroup", colSpan: designs.length + 1 }, heading));
      return { heading, body: element("tbody", {}, k > 0 && title, ...rows) };
    });
  if (!bodies.length) return null;
  const head = element(
    "tr",
    {},
    element("th", { scope: "col" }, bodies[0].heading),
    ...designs.map((i) => sheetHeading(i, unpin)),
  );
  const className = sentences("sheet", designs.length > 1 && "several", designs.length > 2 && "crowded");
  const table = element(
    "table",
    { className, "--pins": designs.length },
    element("thead", {}, head),
    ...bodies.map(({ body }) => body),
  );
  return element("div", { className: "scroll" }, table);
}

function sheets(designs, unpin) {
  const { objectives, limits, variables, formulas, outputs } = sheetGroups();
  for (const group of [formulas, outputs]) group.columns = group.columns.filter(isListed);
  const main = (...more) => [sheet([objectives, limits, ...more], designs, unpin), sheet([variables], designs)];
  if (formulas.columns.length + outputs.columns.length <= FEW_ROWS) return main(formulas, outputs);
  const others = sheet([outputs], designs);
  const summary = element("summary", {}, `${count(outputs.columns.length)} other outputs`);
  const open = byId("sheets").querySelector("details")?.open ?? false;
  const folded = outputs.columns.length > OPEN_ROWS && !onPaper();
  return [...main(), sheet([formulas], designs), folded ? element("details", { open }, summary, others) : others];
}

function suggestionText() {
  const name = `Evaluation ${points.number[points.suggested]}`;
  if (!anyFeasible) return `${name} comes closest to the limits: ${brokenLimits(points.suggested).join("; ")}.`;
  if (objectives.length === 1) return `${name}, the best that was found.`;
  if (points.front.length === 1) return `${name}, the only design on the front.`;
  return (
    `${name}, a suggested compromise among the ${count(points.front.length)} designs on the front: ` +
    "its worst objective, relative to the front's range, is the best."
  );
}

function settingsText() {
  const listed = (kind, write) =>
    data.settings
      .filter((setting) => setting.kind === kind)
      .map(write)
      .join("; ");
  const parameters = listed("parameter", ({ name, text }) => `${name} = ${text}`);
  const cases = listed("case", ({ name, text }) => (text ? `${name} (${text})` : name));
  return sentences(parameters && `Parameters: ${parameters}.`, cases && `Cases: ${cases}.`);
}

function drawPinned(unpin) {
  const designs = [...state.pinned.keys()];
  const first = designs.length && points.number[designs[0]];
  const [title, note] = onlySuggested()
    ? [anyFeasible ? "Suggested design" : "Closest design", suggestionText()]
    : designs.length > 1
      ? [`${designs.length} designs compared`, `Changes of the objectives are relative to evaluation ${first}.`]
      : designs.length
        ? ["Pinned design", `Evaluation ${first}.`]
        : ["No design is pinned", "Pin one in the plot or the table below."];
  byId("picked-title").textContent = title;
  byId("picked-note").textContent = note;
  byId("settings").textContent = settingsText();
  byId("copied").textContent = "";
  byId("suggest").hidden = onlySuggested() || points.suggested === null;
  byId("copy").hidden = byId("download-picked").hidden = !designs.length;
  byId("compare").textContent = designs.length > 1 ? `Compare the ${designs.length} pinned designs.` : "";
  byId("sheets").style.setProperty("--pins", designs.length);
  const blocks = inGroups(designs, onPaper() ? PINS_ON_PAPER - 2 * byId("digits").checked : designs.length);
  byId("sheets").replaceChildren(...blocks.flatMap((block) => sheets(block, unpin)).filter(Boolean));
}
