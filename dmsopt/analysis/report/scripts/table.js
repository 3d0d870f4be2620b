// The table of the selected designs. Its headings are one stop for the Tab key, and so are its rows.

const PAGE_ROWS = 12;
const tableColumns = [numbers, ...columns.slice(0, -1)];
const table = { by: objectives[0], descending: objectives[0]?.maximized, page: 0, rows: [] };

const pageCount = () => Math.max(1, Math.ceil(table.rows.length / PAGE_ROWS));
const rowsOnPage = () => table.rows.slice(table.page * PAGE_ROWS, (table.page + 1) * PAGE_ROWS);

function sortTable() {
  const { values } = table.by;
  const sign = table.descending ? -1 : 1;
  const empty = (i) => values[i] === null; // last, either way
  table.rows = [...state.selected].sort((i, j) => empty(i) - empty(j) || sign * (values[i] - values[j]));
  table.page = 0;
}

function tableRow(i, shownColumns) {
  const cell = (column) =>
    element("td", { title: shown(column, i, true), className: textOf(column, i) ? "text" : "" }, shown(column, i));
  const row = element("tr", {}, ...shownColumns.map(cell));
  row.classList.toggle("infeasible", standing(i) === "infeasible");
  row.classList.toggle("out", !points.allowed[i]);
  markRow(row, i);
  return row;
}

function markRow(row, i) {
  row.classList.toggle("picked", state.pinned.has(i));
  row.setAttribute("aria-selected", state.pinned.has(i));
  row.style.setProperty("--pin", state.pinned.get(i) ?? "");
  row.cells[0].replaceChildren(state.pinned.has(i) ? badge(i) : points.number[i]);
}

// The rows stay in place when a pin changes, so that the focus does too.
function markPinnedRows() {
  rowsOnPage().forEach((i, k) => markRow(byId("table").tBodies[0].rows[k], i));
}

function drawTable() {
  const rows = rowsOnPage().map((i, k) => {
    const row = tableRow(i, tableColumns);
    row.append(element("td", {}, points.origin[i]));
    row.tabIndex = k ? -1 : 0;
    return row;
  });
  byId("table").tBodies[0].replaceChildren(...rows);
  tableColumns.forEach((column, k) => {
    const order = column !== table.by ? "none" : table.descending ? "descending" : "ascending";
    byId("table").tHead.rows[0].cells[k].setAttribute("aria-sort", order);
  });
  byId("count").textContent = `${count(table.rows.length)} of ${count(state.population.length)}`;
  byId("page").textContent = `page ${count(table.page + 1)} of ${count(pageCount())}`;
  // A button that was really disabled would drop the focus.
  byId("previous").setAttribute("aria-disabled", table.page === 0);
  byId("next").setAttribute("aria-disabled", table.page === pageCount() - 1);
}

function turnTo(page) {
  if (page === table.page || page < 0 || page >= pageCount()) return;
  table.page = page;
  drawTable();
}

function moveFocus(items, k) {
  items.forEach((item, other) => (item.tabIndex = other === k ? 0 : -1));
  items[k].focus();
}

function listenToRows(pin) {
  const body = byId("table").tBodies[0];
  const placeOf = (event) => table.page * PAGE_ROWS + event.target.closest("tr").sectionRowIndex;
  body.onclick = (event) => {
    if (event.target !== body) pin(table.rows[placeOf(event)]);
  };
  body.onkeydown = (event) => {
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: PAGE_ROWS,
      PageUp: -PAGE_ROWS,
      End: Infinity,
      Home: -Infinity,
    };
    if (event.key === "Enter" || event.key === " ") pin(table.rows[placeOf(event)]);
    else if (event.key in steps) {
      const place = Math.max(0, Math.min(table.rows.length - 1, placeOf(event) + steps[event.key]));
      turnTo(Math.floor(place / PAGE_ROWS));
      moveFocus([...body.rows], place % PAGE_ROWS);
    } else return;
    event.preventDefault();
  };
}

function setUpTable(pin) {
  const buttons = tableColumns.map((column, k) => {
    const onclick = () => {
      table.descending = column === table.by && !table.descending;
      table.by = column;
      sortTable();
      drawTable();
      rememberView();
    };
    const onkeydown = ({ key }) => {
      const next = k + ({ ArrowRight: 1, ArrowLeft: -1 }[key] ?? NaN);
      if (buttons[next]) moveFocus(buttons, next);
    };
    return element("button", { onclick, onkeydown, tabIndex: k ? -1 : 0 }, column.name);
  });
  const headings = [...buttons, "from"].map((content) => element("th", {}, content));
  byId("table").tHead.append(element("tr", {}, ...headings));
  listenToRows(pin);
  byId("previous").onclick = () => turnTo(table.page - 1);
  byId("next").onclick = () => turnTo(table.page + 1);
  byId("download").onclick = () =>
    downloadDesigns(byId("population").value === "out" ? "ruled-out.csv" : "selected.csv", table.rows);
  byId("skip").onclick = (event) => {
    event.preventDefault();
    (byId("table").querySelector("tbody [tabindex='0']") ?? buttons[0]).focus();
  };
}
