// What holds the front back: the limits and bounds that it rests on, or else those that no design meets.

const BARS_SHOWN = 12; // More are folded away.

const bar = (share, tint) => element("div", { className: "bar", "--share": share, "--tint": tint }, percent(share));

// The front from end to end, marked in the `spans` [from, to) of its designs.
function strip(spans, tint) {
  const shape = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  };
  const picture = shape("svg", {
    class: "strip",
    viewBox: `0 0 ${points.front.length} 1`,
    preserveAspectRatio: "none",
  });
  picture.append(shape("path", { fill: tint, d: spans.map(([from, to]) => `M${from} 0H${to}V1H${from}Z`).join("") }));
  return picture;
}

function barTable(headings, rows) {
  const head = () =>
    element("thead", {}, element("tr", {}, ...headings.map((content) => element("th", {}, ...content()))));
  return element("table", { className: "chart bars" }, head(), element("tbody", {}, ...rows));
}

function restingRow({ text, kind, share, spans, places }, withStrip) {
  const tint = kind === "limit" ? ORANGE : BLUE;
  const where = places.map(([place, part]) => (withStrip ? `${place} (${percent(part)})` : place)).join(", ");
  const name = element(
    "th",
    { scope: "row" },
    ...breakable(text),
    element("small", {}, where ? `${kind}, at ${where}` : kind),
  );
  const cells = [bar(share, tint), ...(withStrip ? [strip(spans, tint)] : [])];
  return element("tr", {}, name, ...cells.map((content) => element("td", {}, content)));
}

function drawResting() {
  const { resting, slack } = data.binding;
  const several = points.front.length > 1;
  const [first] = objectives;
  const ends = [points.front[0], points.front.at(-1)].map((i) => format(first.values[i], 3));
  const along = () => [
    `where, in order of ${first.name}`,
    element("div", { className: "ends" }, ...ends.map((end) => element("span", {}, end))),
  ];
  const headings = several ? [() => [], () => ["share of the front"], along] : [];
  const rows = resting.map((item) => restingRow(item, several));
  const [top, more] = [rows.slice(0, BARS_SHOWN), rows.slice(BARS_SHOWN)];
  const subject = several ? "The front" : "The best design";
  if (!several) byId("binding-title").textContent = "What holds the best design back";
  byId("binding-note").textContent = resting.length
    ? `${subject} rests on these limits and bounds. Relaxing one may allow better designs.`
    : `${subject} rests on no limit or bound.`;
  if (top.length) byId("binding").append(barTable(headings, top));
  if (more.length)
    byId("binding").append(
      element("details", {}, element("summary", {}, `${more.length} more`), barTable(headings, more)),
    );
  if (slack.length) byId("binding").append(element("p", { className: "hint" }, `Not reached: ${slack.join("; ")}.`));
}

function drawBroken() {
  byId("binding-title").textContent = "What stands in the way";
  byId("binding-note").textContent = "No design meets all the limits at once.";
  const rows = data.binding.broken.map(({ text, share }) =>
    element("tr", {}, element("th", { scope: "row" }, text), element("td", {}, bar(share, ORANGE))),
  );
  byId("binding").append(barTable([() => [], () => ["share of the designs that break it"]], rows));
}

function drawBinding() {
  if (!data.binding) byId("insight").hidden = true;
  else if (anyFeasible) drawResting();
  else drawBroken();
}
