// Start-up, and what is redrawn after each change. The body's aria-busy says when drawing is done.

const PAUSE = 120; // milliseconds after the last keystroke or change of size, before the plots follow
const pending = { timer: 0, work: new Set(), pointerDown: false };

async function drawNow(...work) {
  document.body.setAttribute("aria-busy", true);
  await Promise.all(work.map((drawing) => drawing()));
  document.body.setAttribute("aria-busy", pending.work.size > 0);
}

// Nothing is redrawn while a button is held, since what is being clicked would move or be replaced.
function drawSoon(...work) {
  document.body.setAttribute("aria-busy", true);
  work.forEach((drawing) => pending.work.add(drawing));
  clearTimeout(pending.timer);
  pending.timer = setTimeout(() => {
    if (pending.pointerDown) return drawSoon();
    const due = [...pending.work];
    pending.work.clear();
    drawNow(...due);
  }, PAUSE);
}

function refilter() {
  select();
  sortTable();
  drawTable();
}

function filtersChanged() {
  refilter();
  rememberView();
  drawSoon(drawFront, drawParallel);
}

function pinsChanged() {
  drawDesigns();
  markPinnedRows();
  rememberView();
  drawSoon(drawCurves, drawFront, drawParallel);
}

function pin(i) {
  togglePin(i);
  pinsChanged();
}

// For the buttons that vanish when they are pressed, and would take the focus with them.
function thenFocusTitle(action) {
  return (argument) => {
    action(argument);
    byId("picked-title").focus();
  };
}

const drawDesigns = () => drawPinned(thenFocusTitle(pin));

function setUpDesigns() {
  setUpSelection(filtersChanged);
  setUpFront(filtersChanged);
  setUpTable(pin);
  restoreView();
  choosePopulation();
  refilter();
  drawBinding();
  setUpImportance();
  setUpCurves(() => drawNow(drawCurves));
  byId("digits").onchange = pinsChanged;
  byId("copy").onclick = copyPinned;
  byId("download-picked").onclick = downloadPinned;
  byId("save").onclick = saveView;
  byId("suggest").onclick = thenFocusTitle(() => {
    pinOnly([points.suggested]);
    pinsChanged();
  });
}

function followTheWindow(drawings) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) drawSoon(...drawings);
    width = innerWidth;
  });
  addEventListener("pointerdown", (event) => (pending.pointerDown = !event.target.closest("select")), true);
  // A release may go unseen, as over a menu, so a move with no button held counts as one.
  for (const type of ["pointerup", "pointercancel", "pointermove", "keydown"]) {
    addEventListener(type, (event) => (pending.pointerDown &&= event.buttons > 0), true);
  }
}

drawNow(async () => {
  const hasDesigns = points.number.length > 0;
  const drawings = [drawProgress, drawTimeline];
  byId("designs").hidden = byId("save").hidden = byId("skip").hidden = !hasDesigns;
  byId("no-points").hidden = hasDesigns;
  drawSummary();
  drawFailures();
  if (hasDesigns) {
    setUpDesigns();
    drawings.unshift(drawDesigns, drawCurves, drawImportance, drawFront, drawParallel);
  }
  await Promise.all(drawings.map((drawing) => drawing()));
  if (hasDesigns) listenToPlots(filtersChanged, pin);
  listenToTimeline();
  followTheWindow(drawings);
  setUpPrinting(() => drawNow(...drawings));
});
