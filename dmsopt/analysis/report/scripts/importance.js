// Which variables matter to which goal, as a table shaded by each variable's share of the variance.

function drawImportance() {
  byId("importance-panel").hidden = !data.importance;
}
