// Printing. Paper cannot scroll, so the table of designs is set in blocks of as many columns as fit.

const CELLS_ON_PAPER = 6000; // about ten sheets
const LETTERS_ON_PAPER = 112; // across a sheet, in the table's type
const LONGEST_LINE = 24; // Longer names and texts wrap.
const paperColumns = tableColumns.filter(isListed);

function columnBlocks(printed, rows) {
  const letters = (column) => {
    const texts = [briefName(column), ...rows.map((i) => shown(column, i))];
    return Math.min(LONGEST_LINE, Math.max(...texts.map((text) => text.length))) + 3;
  };
  const blocks = [];
  let room = 0;
  for (const column of printed) {
    if (letters(column) > room) {
      blocks.push([numbers]);
      room = LETTERS_ON_PAPER - letters(numbers);
    }
    blocks.at(-1).push(column);
    room -= letters(column);
  }
  return blocks;
}

function paperTables() {
  const rows = sample(table.rows, Math.max(PAGE_ROWS, Math.floor(CELLS_ON_PAPER / paperColumns.length)));
  const varies = (column) => rows.length < 2 || rows.some((i) => shown(column, i) !== shown(column, rows[0]));
  const [printed, constant] = [true, false].map((wanted) =>
    paperColumns.slice(1).filter((column) => varies(column) === wanted),
  );
  const note = sentences(
    byId("filters").textContent,
    `Sorted by ${table.by.name}.`,
    tableColumns.some((column) => column.inLongVector && !isListed(column)) &&
      "The entries of long vectors are left out.",
    constant.length &&
      `In every row: ${constant.map((column) => `${briefName(column)} = ${shown(column, rows[0])}`).join("; ")}.`,
    rows.length < table.rows.length &&
      `${count(rows.length)} evenly spaced rows are printed; the page's CSV file has all.`,
  );
  const tables = columnBlocks(printed, rows).map((block) => {
    const head = element(
      "thead",
      {},
      element("tr", {}, ...block.map((column) => element("th", {}, briefName(column)))),
    );
    const className = rows.length <= 2 * PAGE_ROWS ? "list short" : "list";
    return element("table", { className }, head, element("tbody", {}, ...rows.map((i) => tableRow(i, block))));
  });
  return [element("p", { className: "lead" }, note), ...tables];
}

function setUpPrinting(drawAll) {
  let folded = [];
  addEventListener("beforeprint", () => {
    document.body.classList.add("paper");
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
    if (points.number.length) byId("paper-table").replaceChildren(...paperTables());
    drawAll();
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("paper");
    for (const details of folded) details.open = false;
    byId("paper-table").replaceChildren();
    drawAll();
  });
}
