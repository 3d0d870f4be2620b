// The filter of one column. Each has its `inputs`, and:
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
  const input = element(tag, { autocomplete: "off", ...properties });
  input.setAttribute("aria-label", label);
  return input;
}

// An empty box is no bound. So is one that holds no number, which is marked.
function bound(input, none) {
  const text = input.value.trim().replace("−", "-");
  const value = text === "" ? none : Number(text);
  input.setAttribute("aria-invalid", Number.isNaN(value));
  input.title = Number.isNaN(value) ? "Ignored: type a number such as 0.5 or 2e-3" : "";
  return Number.isNaN(value) ? none : value;
}

function rangeFilter(column, onchange) {
  const inputs = ["least", "greatest"].map((end) => control("input", `${end} ${column.name}`, { onchange }));
  const ends = () => [bound(inputs[0], -Infinity), bound(inputs[1], Infinity)];
  const { values } = column;
  return {
    inputs,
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
    inputs: [list],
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
function searchFilter(column, onchange) {
  const input = control("input", `text in ${column.name}`, { className: "search", placeholder: "contains", onchange });
  return {
    inputs: [input],
    test() {
      const part = input.value.toLowerCase();
      return part ? (i) => textOf(column, i)?.[0].toLowerCase().includes(part) : null;
    },
    spans: () => [],
    keep() {},
    hint() {},
  };
}
