"""Kill the driver or a worker of a dask run at random moments, and check that nothing is lost.

python -m profiles.soak [--kills 100] [--seed 0]

The blackbox logs each evaluation as it returns. After every kill the journal must still hold all
that it held before; no point may run again once it is in the journal; and the history must equal
that of a run that was never disturbed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import dmsopt

BLACKBOX = """
import os, time, dmsopt

def values(x):
    return x[0] ** 2 + x[1] ** 2 + x[2] ** 2, (x[0] - 2) ** 2 + abs(x[1] - 1) + x[2] ** 2

def simulate(x):
    time.sleep(0.02 + 0.04 * (x[0] * 1e6 % 1))
    with open(os.environ["SOAK_LOG"], "a") as log:
        log.write(f"{os.getpid()} {x.tobytes().hex()} {time.time()}\\n")
    return values(x)

problem = dmsopt.Problem(simulate, [(-5, 5)] * 3)
"""


class Soak:
    def __init__(self, directory: Path) -> None:
        self.directory, self.log = directory, directory / "log"
        (directory / "blackbox.py").write_text(BLACKBOX)
        self.log.touch()
        self.recorded: set[str] = set()
        self._read = 0

    def start(self, budget: int) -> psutil.Popen:
        command = f"-m dmsopt run blackbox.py:problem --workers 2 --max-evals {budget} --out run --quiet"
        environment = os.environ | {"SOAK_LOG": str(self.log)}
        return psutil.Popen([sys.executable, *command.split()], cwd=self.directory, env=environment)

    def lines(self) -> list[list[str]]:
        return [line.split() for line in self.log.read_text().splitlines()]

    def await_progress(self, driver: subprocess.Popen) -> None:
        deadline, wanted = time.monotonic() + 300, len(self.lines()) + 4
        while len(self.lines()) < wanted:
            if driver.poll() is not None or time.monotonic() > deadline:
                raise SystemExit("FAILED: the run ended or hangs")
            time.sleep(0.01)

    def ages_of_repeats(self, kills: list[float]) -> list[float]:
        """For each return that had to be repeated, the seconds from it to the nearest kill.

        Negative if the evaluation was still running at the kill, and ended while its worker was going down.
        """
        returns = [(point, float(moment)) for _, point, moment in self.lines()]
        last = dict(returns)
        return [min((k - t for k in kills), key=abs) for point, t in returns if t < last[point]]

    def check(self) -> dmsopt.History:
        lines = self.lines()
        again = {point for _, point, _ in lines[self._read :]} & self.recorded
        history = dmsopt.Result.load(self.directory / "run").history
        points = [x.tobytes().hex() for x in history.X]
        if (
            again
            or not self.recorded <= set(points)
            or len(set(points)) < len(points)
            or history.failed.any()
        ):
            raise SystemExit("FAILED: an evaluation was repeated, lost, recorded twice or wrongly blamed")
        self.recorded, self._read = set(points), len(self.lines())
        return history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, victims = np.random.default_rng(options.seed), Counter[str]()
    kills: list[float] = []
    with tempfile.TemporaryDirectory() as name:
        soak = Soak(Path(name))
        driver = soak.start(10**6)
        try:
            for _ in range(options.kills):
                soak.await_progress(driver)
                time.sleep(rng.uniform(0, 0.2))
                victim = str(rng.choice(["driver", "worker"]))
                victims[victim] += 1
                if victim == "worker":
                    workers = {child.pid: child for child in driver.children(recursive=True)}
                    workers[next(int(pid) for pid, *_ in soak.lines()[::-1] if int(pid) in workers)].kill()
                    kills.append(time.time())
                else:
                    driver.kill()
                    kills.append(time.time())
                    driver.wait()
                    soak.check()
                    driver = soak.start(10**6)
        finally:
            with suppress(psutil.NoSuchProcess):
                driver.kill()
            kills.append(time.time())
            driver.wait()
        budget = len(soak.check()) + 20
        soak.start(budget).wait()
        history = soak.check()
        ages = soak.ages_of_repeats(kills)

    source: dict = {}
    exec(BLACKBOX, source)
    calm = dmsopt.minimize(source["problem"].replace(fun=source["values"]), max_evals=budget, batch_size=2)
    if not (np.array_equal(calm.history.X, history.X) and np.array_equal(calm.history.F, history.F)):
        raise SystemExit("FAILED: the history differs from that of an undisturbed run")
    print(f"Survived {dict(victims)} kills: {budget} evaluations, equal to an undisturbed run.")
    on_the_way = [age for age in ages if age > 0]
    oldest = max(on_the_way, default=0)
    print(f"{len(on_the_way)} had returned, at most {1e3 * oldest:.0f} ms before a kill, and ran again.")
    if oldest > 0.25:
        raise SystemExit("FAILED: a value that had time to reach the journal did not")


if __name__ == "__main__":
    main()
