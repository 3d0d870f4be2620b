"""How long the report takes to write, to open and to answer, at 20,000 evaluations.

    python profiles/report_speed.py [--measure]

Prints the stored figures; with --measure, replaces them first.
Needs plotly, playwright and chromium on PATH. Times are CPU seconds, of Python or of the page's main thread.
A filter is timed until the next frame, as the median of five.
"""

import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

import dmsopt
from dmsopt.analysis.report.page import write_report
from dmsopt.io.journal.file import Journal
from dmsopt.records.outcome import Evaluation, Outcome

EVALUATIONS, VARIABLES, WORKERS = 20_000, 30, 32
STORED = Path(__file__).parent / "results" / "report_speed.json"

CHANGE = """async ([selector, value]) => {
  const control = document.querySelector(selector);
  control.value = value;
  control.dispatchEvent(new Event("input"));
  do await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  while (document.body.getAttribute("aria-busy") === "true");
}"""


def write_journal(path: Path, q: int) -> None:
    """A made-up run that is hard to show: 5% of the points fail and nearly all others are on the front."""
    rng = np.random.default_rng(0)
    description = dmsopt.Problem(np.sum, [(0, 1)] * VARIABLES, n_obj=q).description
    free = np.full(WORKERS, time.time())
    with Journal(path, description) as journal:
        for i in range(EVALUATIONS):
            worker = int(free.argmin())
            started = float(free[worker]) + 0.05
            free[worker] = finished = started + rng.lognormal(-2, 0.4)
            f = () if rng.random() < 0.05 else tuple(rng.dirichlet(np.ones(q)).tolist())
            outcome = Outcome(
                dict(zip(description.objectives, f, strict=False)),
                None if f else "NaN",
                started=started,
                finished=finished,
                worker=f"w{worker}",
            )
            journal.append(Evaluation(i, rng.random(VARIABLES), outcome, "poll", i + 1, WORKERS))


def measure(page: Page, directory: Path) -> list[float]:
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def page_cpu() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    cpu = time.process_time()
    path = write_report(directory)
    written = time.process_time() - cpu
    page.goto(path.as_uri(), timeout=0)
    page.wait_for_selector("body[aria-busy=false]", timeout=0)
    opened, filters = page_cpu(), []
    for value in ("0.9", "0.5", "0.2", "0.05", ""):
        cpu = page_cpu()
        page.evaluate(CHANGE, ["[aria-label='greatest f1']", value])
        filters.append(page_cpu() - cpu)
    return [round(v, 3) for v in (path.stat().st_size / 1e6, written, opened, float(np.median(filters)))]


def measure_all() -> dict[int, list[float]]:
    figures = {}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for q in (2, 3, 6):
            directory = Path(scratch) / str(q)
            write_journal(directory / "journal.jsonl", q)
            with browser.new_page(offline=True) as page:
                figures[q] = measure(page, directory)
    return figures


def main() -> None:
    if "--measure" in sys.argv:
        STORED.write_text(json.dumps(measure_all()) + "\n")
    print("| Objectives | Page | Write | Open | Apply a filter |\n|---|---|---|---|---|")
    for q, (size, written, opened, filtered) in json.loads(STORED.read_text()).items():
        print(f"| {q} | {size:.0f} MB | {written:.1f} | {opened:.1f} | {filtered:.2f} |")


if __name__ == "__main__":
    main()
