// The table of the selected points, and its CSV file.

const PAGE_ROWS = 12;
const tableColumns = [numbers, ...columns.slice(0, -1)];
const table = { by: objectives[0], descending: objectives[0]?.maximized, page: 0, rows: [] };

function sortTable() {
  const { values } = table.by;
  const sign = table.descending ? -1 : 1;
  const empty = (i) => values[i] === null; // last, either way
  table.rows = [...state.selected].sort((i, j) => empty(i) - empty(j) || sign * (values[i] - values[j]));
  table.page = 0;
}

function turnToPicked() {
  const place = table.rows.indexOf(state.picked);
  if (place >= 0) table.page = Math.floor(place / PAGE_ROWS);
}

function tableRow(i, pick) {
  const cells = tableColumns.map((column) => element("td", { title: shown(column, i, String) }, shown(column, i)));
  const row = element("tr", { tabIndex: 0, onclick: () => pick(i) }, ...cells, element("td", {}, points.step[i]));
  row.onkeydown = (event) => {
    if (event.key === "Enter") pick(i);
  };
  row.classList.toggle("picked", i === state.picked);
  row.classList.toggle("infeasible", standing(i) === "infeasible");
  row.classList.toggle("out", !points.allowed[i]);
  return row;
}

function drawTable(pick) {
  const pages = Math.max(1, Math.ceil(table.rows.length / PAGE_ROWS));
  const rows = table.rows.slice(table.page * PAGE_ROWS, (table.page + 1) * PAGE_ROWS);
  byId("table").tBodies[0].replaceChildren(...rows.map((i) => tableRow(i, pick)));
  tableColumns.forEach((column, k) => {
    const order = column !== table.by ? "none" : table.descending ? "descending" : "ascending";
    byId("table").tHead.rows[0].cells[k].setAttribute("aria-sort", order);
  });
  byId("count").textContent = `${count(table.rows.length)} of ${count(state.population.length)} points`;
  byId("page").textContent = `page ${count(table.page + 1)} of ${count(pages)}`;
  byId("previous").disabled = table.page === 0;
  byId("next").disabled = table.page === pages - 1;
  describePicked();
}

function describePicked() {
  const i = state.picked;
  if (i === null) return;
  const suggestion = objectives.length > 1 ? ", a suggested compromise" : ", the best";
  const remark = i === points.suggested ? suggestion : standing(i) && `, ${standing(i)}`;
  const outside = state.selected.includes(i) ? "" : " (outside the filter)";
  const given = columns.slice(0, -1).filter((column) => column.values[i] !== null || textOf(column, i));
  const values = given.map((column) => `${column.name} = ${shown(column, i, String)}`);
  const heading = element("strong", {}, `Evaluation ${points.number[i]}${remark}${outside}: `);
  byId("picked").replaceChildren(heading, values.join(", "));
}

// The columns of front.csv. Names and texts arrive guarded against formulas.
function download() {
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const cell = (column, i) => (textOf(column, i) ? quoted(textOf(column, i)[1]) : (column.values[i] ?? ""));
  const header = data.columns.map((column) => quoted(column.header));
  const lines = [header, ...table.rows.map((i) => data.columns.map((column) => cell(column, i)))];
  const text = lines.map((cells) => cells.join(",") + "\r\n").join("");
  // The byte-order mark tells Excel that the file is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  element("a", { href, download: byId("population").value === "out" ? "ruled-out.csv" : "selected.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function setUpTable(pick) {
  const heading = (column) => {
    const onclick = () => {
      table.descending = column === table.by && !table.descending;
      table.by = column;
      sortTable();
      drawTable(pick);
    };
    return element("th", {}, element("button", { onclick, title: column.name }, column.name));
  };
  byId("table").tHead.append(element("tr", {}, ...tableColumns.map(heading), element("th", {}, "proposed by")));
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    byId(id).onclick = () => {
      table.page += step;
      drawTable(pick);
    };
  }
  byId("download").onclick = download;
}
