// Start-up, and what is redrawn after each change. The body's aria-busy says when drawing is done.

async function busyWith(work) {
  document.body.setAttribute("aria-busy", true);
  await work();
  document.body.setAttribute("aria-busy", false);
}

function drawSelection() {
  drawTable(pick);
  return Promise.all([drawFront(), drawParallel()]);
}

function pick(i) {
  state.picked = i;
  turnToPicked();
  busyWith(drawSelection);
}

function refilter() {
  select();
  sortTable();
  return drawSelection();
}

busyWith(async () => {
  const changed = () => busyWith(refilter);
  drawSummary();
  drawFailures();
  if (points.number.length) {
    setUpSelection(changed);
    setUpViews(changed);
    setUpTable(pick);
    await refilter();
    listenToViews(changed, pick);
  } else {
    byId("designs").hidden = true;
    byId("no-points").hidden = false;
  }
  await Promise.all([drawProgress(), setUpTimeline()]);
});
