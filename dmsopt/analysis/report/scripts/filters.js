// The filter of one column. Each has its `nodes` for the page, and:
//   get(), set(list) its setting as a list of texts; an empty list clears it
//   text()           its setting in words
//   test()           a function that says whether a point passes, or null if nothing is set
//   spans()          the ranges of places on the column's axis that pass
//   keep(low, high)  sets it to the values in a range that was dragged over
//   hint(rows)       shows what these points hold

const MAX_OPTIONS = 1000;

function filterFor(column, changed) {
  if (!column.labels) return rangeFilter(column, changed);
  return (column.labels.length > MAX_OPTIONS ? searchFilter : choiceFilter)(column, changed);
}

function control(tag, label, properties) {
  return element(tag, { autocomplete: "off", "aria-label": label, ...properties });
}

// A number as people type it, with a decimal point or comma. Returns {value} or {mistake}.
function typedNumber(typed) {
  let text = typed.replace(/[\s'’]/g, "").replaceAll("−", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    return {
      mistake: `Ignored: type ${text.replace(",", "")} or ${text.replace(",", ".")}, since ${text} could be either.`,
    };
  }
  if (/^[+-]?\d{1,3}(,\d{3})+(\.\d*)?$/.test(text) && !/^[+-]?0/.test(text)) text = text.replaceAll(",", "");
  else if (/^[+-]?\d{1,3}(\.\d{3})+,\d*$/.test(text)) text = text.replaceAll(".", "");
  text = text.replace(",", ".");
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return { value: Number(text) };
  return text ? { mistake: "Ignored: type a number such as 0.5 or 2e-3." } : {};
}

function rangeFilter(column, oninput) {
  const inputs = ["least", "greatest"].map((end) => control("input", `${end} ${column.name}`, { oninput }));
  const warning = element("span", { className: "bad", role: "alert" });
  const { values } = column;
  // An empty box is no bound. So is one that holds no number, which is marked.
  const ends = () => {
    const read = inputs.map((input) => typedNumber(input.value));
    inputs.forEach((input, k) => input.setAttribute("aria-invalid", Boolean(read[k].mistake)));
    const mistake = read[0].mistake ?? read[1].mistake ?? "";
    if (warning.textContent !== mistake) warning.textContent = mistake;
    return [read[0].value ?? -Infinity, read[1].value ?? Infinity];
  };
  return {
    nodes: [...inputs, warning],
    get: () => inputs.map((input) => input.value),
    set: (texts) => inputs.forEach((input, k) => (input.value = texts[k] ?? "")),
    text: () => rangeText(ends().map((end) => (Number.isFinite(end) ? end : null))),
    test() {
      const [low, high] = ends();
      if (low === -Infinity && high === Infinity) return null;
      return (i) => values[i] !== null && low <= values[i] && values[i] <= high;
    },
    spans: () => [ends().map((end) => (column.log ? Math.log10(Math.max(end, 0)) : end))],
    // Rounded outwards, to a thousandth of the range or finer, so that no point dragged over is lost.
    keep(low, high) {
      const step = (end) => 10 ** Math.floor(Math.log10(Math.min(high - low, column.log ? end : Infinity)) - 3);
      const rounded = [Math.floor(low / step(low)) * step(low), Math.ceil(high / step(high)) * step(high)];
      inputs.forEach((input, k) => (input.value = Number(rounded[k].toPrecision(15))));
    },
    hint(rows) {
      extent(values, rows).forEach((end, k) => (inputs[k].placeholder = Number.isFinite(end) ? format(end, 4) : ""));
    },
  };
}

function choiceFilter(column, onchange) {
  const size = Math.max(1, Math.min(5, column.labels.length));
  const list = control("select", `values of ${column.name}`, { multiple: true, size, onchange });
  const options = column.labels.map(([title]) => element("option", { title }));
  list.append(...options);
  const chosen = () => Array.from(list.selectedOptions, (option) => option.index);
  return {
    nodes: [list],
    get: () => chosen().map((k) => column.labels[k][0]),
    set: (texts) => options.forEach((option) => (option.selected = texts.includes(option.title))),
    text: () =>
      `is ${chosen()
        .map((k) => column.labels[k][0])
        .join(" or ")}`,
    test() {
      const kept = new Set(chosen());
      return kept.size ? (i) => kept.has(column.values[i]) : null;
    },
    spans: () => chosen().map((k) => [k - 0.15, k + 0.15]),
    keep: (low, high) => options.forEach((option, k) => (option.selected = low <= k && k <= high)),
    hint(rows) {
      const counts = options.map(() => 0);
      for (const i of rows) if (column.values[i] !== null) counts[column.values[i]]++;
      options.forEach((option, k) => (option.text = `${option.title} (${count(counts[k])})`));
    },
  };
}

// For more texts than a list can offer.
function searchFilter(column, oninput) {
  const input = control("input", `text in ${column.name}`, { className: "search", placeholder: "contains", oninput });
  return {
    nodes: [input],
    get: () => [input.value],
    set: (texts) => (input.value = texts[0] ?? ""),
    text: () => `contains “${input.value}”`,
    test() {
      const part = input.value.toLowerCase();
      return part ? (i) => textOf(column, i)?.[0].toLowerCase().includes(part) : null;
    },
    spans: () => [],
    keep() {},
    hint() {},
  };
}
