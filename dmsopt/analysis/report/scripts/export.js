// Taking designs out of the page. Names and texts arrive guarded against spreadsheet formulas.

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

function saveFile(name, type, ...parts) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Cells are texts, numbers or null. The byte-order mark tells Excel that the file is UTF-8.
function saveCsv(name, rows) {
  const line = (cells) => cells.map((cell) => (typeof cell === "string" ? quoted(cell) : cell)).join(",") + "\r\n";
  saveFile(name, "text/csv", "\ufeff", rows.map(line).join(""));
}

// A column with its standard errors and margins, as pairs of a header and a function that gives a design's cell.
function fieldsOf(column, margins) {
  const fields = [[column.header, (i) => textOf(column, i)?.[1] ?? column.values[i]]];
  if (column.errors) fields.push([column.errorHeader, (i) => column.errors[i]]);
  if (margins && column.limit) fields.push([column.marginHeader, (i) => marginOf(column, i)?.room ?? null]);
  return fields;
}

// One row for each design, with the columns of front.csv after its evaluation number.
function downloadDesigns(name, designs, margins = false) {
  const fields = [numbers, ...data.columns].flatMap((column) => fieldsOf(column, margins));
  saveCsv(name, [fields.map(([header]) => header), ...designs.map((i) => fields.map(([, cell]) => cell(i)))]);
}

function downloadPinned() {
  const designs = [...state.pinned.keys()];
  downloadDesigns(
    `design-${designs
      .slice(0, 8)
      .map((i) => points.number[i])
      .join("-")}.csv`,
    designs,
    true,
  );
}

// One column for each design, as on the page, with tabs between the cells for a spreadsheet or a mail.
function pinnedAsText() {
  const designs = [...state.pinned.keys()];
  const rows = [[numbers.header, "", ...designs.map((i) => points.number[i])]];
  for (const [group, { columns, asked }] of Object.entries(sheetGroups())) {
    for (const column of columns) {
      fieldsOf(column, group === "limits" && !column.part).forEach(([header, cell], k) => {
        rows.push([header, k ? "" : asked(column)?.replace(/^-/, "from -"), ...designs.map(cell)]);
      });
    }
  }
  rows.push(...data.settings.map(({ header, kind, cell }) => [header, kind, ...designs.map(() => cell)]));
  const cell = (value) => (/["\t\r\n]/.test(value) ? quoted(value) : value);
  return rows.map((cells) => cells.map(cell).join("\t") + "\n").join("");
}

// Unlike navigator.clipboard, this also works on a page that is served without TLS.
function copyPinned() {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", pinnedAsText());
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  byId("copied").textContent = copied ? "Copied, with all digits." : "The browser refused to copy; use Download.";
}
