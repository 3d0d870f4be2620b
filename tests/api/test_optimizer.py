import copy
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import dmsopt
from dmsopt import InputError, JournalError, Status
from dmsopt.api.ask_tell.optimizer import NothingToAsk, Optimizer
from dmsopt.io.journal import contents, shared
from dmsopt.io.journal.file import Journal
from dmsopt.methods import mads

BOX = [(-5, 5), (-2, 6)]


def bowl(x):
    return (x[0] - 1.2345) ** 2 + 3 * (x[1] + 0.4321) ** 2


def two(x):
    return bowl(x), (x[0] + 2) ** 2 + x[1] ** 2


def serve(make, f, k=None, rounds=10**6):
    """Ask and tell until done, with ``make()`` for every call."""
    for _ in range(rounds):
        if make().done:
            break
        X = make().ask(k)
        make().tell(X, f(X) if k is None else [f(x) for x in X])
    return make().result


def spread(**keywords):
    """An optimizer with four pending points in general position."""
    X = np.array([[0.123456, 1.654321], [-3.141593, 2.718282], [4.44446, -1.11117], [2.345678, 5.5551]])
    optimizer = Optimizer(BOX, x0=X, method=mads(), **keywords)
    assert np.array_equal(optimizer.ask(4), X)
    return optimizer, X


@pytest.mark.parametrize(
    ("method", "f", "batch_size"),
    [("auto", bowl, None), ("auto", two, None), ("parallel-boostdms", two, None), ("mads", bowl, 3)],
)
def test_one_at_a_time_gives_the_points_of_minimize(method, f, batch_size):
    options = {"method": method, "max_evals": 40, "seed": 3, "batch_size": batch_size}
    optimizer = Optimizer(BOX, **options)
    result, expected = serve(lambda: optimizer, f), dmsopt.minimize(f, BOX, **options)
    assert np.array_equal(result.history.X, expected.history.X)
    assert np.array_equal(result.F, expected.F)
    assert (result.status, result.history.step) == (Status.MAX_EVALS, expected.history.step)


def test_a_new_optimizer_for_every_call_gives_the_points_of_minimize(tmp_path):
    result = serve(lambda: Optimizer(BOX, max_evals=12, journal=tmp_path / "j"), bowl)
    assert np.array_equal(result.history.X, dmsopt.minimize(bowl, BOX, max_evals=12).history.X)


@pytest.mark.parametrize(("method", "f"), [("auto", bowl), ("auto", two), ("dms", two), ("mads", bowl)])
def test_any_order_of_asks_and_tells_is_replayed_without_starting_afresh(tmp_path, method, f):
    def lab():
        return Optimizer(BOX, method=method, max_evals=24, journal=tmp_path / "j")

    rng = np.random.default_rng(1)
    while not (optimizer := lab()).done:
        for _ in range(2):
            with suppress(NothingToAsk):
                optimizer.ask(rng.integers(1, 4))
        for x in rng.permutation(lab().pending)[: rng.integers(1, 6)]:
            lab().tell(x, None if x[0] < -4 else f(x))
        if rng.random() < 0.3:
            lab().tell(x := rng.uniform(0, 5, 2), f(x))
    X = optimizer.result.history.X
    assert len(np.unique(X, axis=0)) == len(X) >= 24
    lines = [json.loads(line) for line in (tmp_path / "j").read_text().splitlines()]
    requests = [contents.Request(*request) for line in lines for request in line.get("requests", ())]
    assert [request.told for request in requests if not request.wanted] == [0]


def test_another_process_lists_and_tells_the_pending_points(tmp_path):
    path = tmp_path / "journal.jsonl"
    optimizer = Optimizer(BOX, journal=path, max_evals=3)
    X = optimizer.ask(3)
    program = (
        "import sys, dmsopt.interop; from dmsopt.api.ask_tell.optimizer import Optimizer\n"
        "assert 'pymoo' not in sys.modules\n"
        f"with Optimizer({BOX}, journal=sys.argv[1], max_evals=3) as lab:\n"
        "    lab.tell(lab.pending[1:], lab.pending[1:].sum(axis=1))"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)
    assert np.array_equal(optimizer.pending, X[:1])
    optimizer.tell(X[0], X[0].sum())
    stored = dmsopt.Result.load(path)
    assert stored.status is Status.MAX_EVALS
    assert np.array_equal(stored.history.F[:, 0], X.sum(axis=1))


def test_jobs_that_tell_at_once_wait_for_each_other(tmp_path):
    X = Optimizer(BOX, journal=tmp_path / "j").ask(8)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda x: Optimizer(BOX, journal=tmp_path / "j").tell(x, bowl(x)), X))
    assert np.array_equal(dmsopt.Result.load(tmp_path / "j").history.X, X)


def test_two_live_optimizers_never_hand_out_the_same_point(tmp_path):
    pair = [Optimizer(BOX, journal=tmp_path / "j", seed=seed, method="mads") for seed in (0, 1)]
    asked = []
    for turn in range(8):
        asked += list(pair[turn % 2].ask(2))
        for x in pair[turn % 3 % 2].pending[:-1]:
            pair[0].tell(x, bowl(x))
    assert len(np.unique(asked, axis=0)) == len(asked) == pair[1].result.nfev + 1


def test_after_a_change_of_method_later_processes_replay_from_there(tmp_path):
    for name in "ab":
        serve(lambda name=name: Optimizer(BOX, method="dms", journal=tmp_path / name), bowl, rounds=5)
    lasting = Optimizer(BOX, method="mads", journal=tmp_path / "a")
    expected = serve(lambda: lasting, bowl, rounds=8)
    result = serve(lambda: Optimizer(BOX, method="mads", journal=tmp_path / "b"), bowl, rounds=8)
    assert np.array_equal(result.history.X, expected.history.X)


def test_minimize_and_the_optimizer_continue_each_other(tmp_path):
    options = {"method": "mads", "journal": tmp_path / "j"}
    dmsopt.minimize(bowl, BOX, max_evals=7, **options)
    optimizer = Optimizer(BOX, max_evals=30, **options)
    serve(lambda: optimizer, bowl, rounds=7)
    optimizer.ask()
    dmsopt.minimize(bowl, BOX, max_evals=21, **options)
    expected = dmsopt.minimize(bowl, BOX, max_evals=30, method="mads")
    assert np.array_equal(serve(lambda: optimizer, bowl).history.X, expected.history.X)


def test_a_journal_in_use_or_of_another_problem_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shared, "LOCK_SECONDS", 0.05)
    optimizer = Optimizer(BOX, journal=tmp_path / "j")
    x = optimizer.ask()
    with pytest.raises(JournalError, match="another problem"):
        Optimizer([(0, 1)] * 2, journal=tmp_path / "j")
    with Journal(tmp_path / "j", optimizer.result.description), pytest.raises(JournalError, match="in use"):
        optimizer.tell(x, 1.0)
    optimizer.tell(x, 1.0)
    assert optimizer.result.fun == 1


def test_asks_without_replay_data_and_a_torn_line_lose_no_pending_point(tmp_path):
    path = tmp_path / "j"
    X = Optimizer(BOX, journal=path).ask(3)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    lines[1:] = [{key: line[key] for key in ("type", "id", "inputs", "step")} for line in lines[1:]]
    path.write_text("".join(json.dumps(line) + "\n" for line in lines) + '{"type":"ask","id":3,"x":[0')
    optimizer = Optimizer(BOX, journal=path)
    assert np.array_equal(optimizer.pending, X)
    optimizer.ask(2)
    assert len(np.unique(optimizer.pending, axis=0)) == 5


def test_a_deleted_journal_starts_the_run_again(tmp_path):
    optimizer = Optimizer(BOX, journal=tmp_path / "j", method="mads")
    first = serve(lambda: optimizer, bowl, rounds=4).history.X
    (tmp_path / "j").unlink()
    assert np.array_equal(serve(lambda: optimizer, bowl, rounds=4).history.X, first)


def test_batches_converge():
    optimizer = Optimizer(BOX, max_evals=200)
    assert serve(lambda: optimizer, bowl, k=4).fun < 1e-4


def test_more_points_can_be_asked_in_the_middle_of_a_poll():
    optimizer = Optimizer([(0, 1)] * 6, method=mads(searches=()))
    serve(lambda: optimizer, lambda x: 1.0, rounds=3)
    assert optimizer.ask(5).shape == (5, 6)
    assert optimizer.ask().shape == (6,)


def test_having_no_point_says_why():
    optimizer = Optimizer(BOX, max_evals=3)
    X = optimizer.ask(5)
    assert (X.shape, optimizer.ask(0).shape, optimizer.done) == ((3, 2), (0, 2), False)
    with pytest.raises(NothingToAsk, match="budget of 3 evaluations is handed out"):
        optimizer.ask()
    optimizer.tell(X, [1, 2, 3])
    with pytest.raises(NothingToAsk, match="raise max_evals"):
        optimizer.ask(2)

    optimizer = Optimizer(BOX, method="dms", x0=[0, 0])
    optimizer.tell(optimizer.ask(), 1.0)
    assert len(optimizer.ask(10)) == 4
    with pytest.raises(NothingToAsk, match=r"needs more values.*\(4 now\)"):
        optimizer.ask()


def test_a_run_ends_when_the_method_does():
    optimizer = Optimizer([(0, 1), (0, 1)], integrality=True)
    assert serve(lambda: optimizer, sum, k=3).status in (Status.EXHAUSTED, Status.CONVERGED)
    optimizer = Optimizer(BOX, method="dms")
    assert serve(lambda: optimizer, bowl).status is Status.CONVERGED


def test_failures_in_every_form():
    optimizer, X = spread()
    optimizer.tell(X, [None, np.nan, "furnace broke\nat noon", OSError("no licence")])
    assert optimizer.result.history.failure == [
        "told None",
        "told NaN",
        "furnace broke",
        "OSError: no licence",
    ]
    assert optimizer.ask().shape == (2,)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("form", ["apart", "pair", "rows", "singly"])
def test_constraints_in_every_form(form, k):
    optimizer, X = spread(n_con=2)
    X, F, G = X[:k], np.arange(2.0 * k).reshape(k, 2), -np.arange(2.0 * k).reshape(k, 2) - 7
    if form == "singly":
        for x, f, g in zip(X[::-1], F[::-1], G[::-1], strict=True):
            optimizer.tell(x, (f, g))
    else:
        optimizer.tell(
            X, *{"apart": (F, G), "pair": ((F, G),), "rows": (list(zip(F, G, strict=True)),)}[form]
        )
    history = optimizer.result.history
    assert np.array_equal(np.hstack([history.F, history.G]), np.hstack([F, G]))


@pytest.mark.parametrize(
    "save", [lambda v: f"{v:.2f}", lambda v: f"{v:.3g}", lambda v: f"{v:.4E}", np.float32], ids="fgEs"
)
def test_rounded_points_find_their_pending_ones(save):
    optimizer, X = spread()
    rounded = [[save(v) for v in x] for x in X[::-1]]
    optimizer.tell(rounded, [4, 3, 2, 1])
    history = optimizer.result.history
    assert np.array_equal(history.X, X)
    assert history.F[:, 0].tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="told already"):
        optimizer.tell(rounded[0], 4)


def test_an_ambiguous_rounding_is_refused_until_it_is_not():
    X = [[1.2341, 1.0], [1.2342, 1.0]]
    optimizer = Optimizer(BOX, x0=X, method="mads")
    optimizer.ask(2)
    with pytest.raises(InputError, match="more digits"):
        optimizer.tell([1.234, 1], 0)
    optimizer.tell([[1.234, 1], X[0]], [2, 1])
    assert optimizer.result.history.F[:, 0].tolist() == [1, 2]


def test_a_point_never_asked_for_is_an_extra_evaluation_that_the_method_uses():
    optimizer = Optimizer([(0, 10000)], integrality=True, x0=[1234], method=mads(searches=()))
    optimizer.ask()
    optimizer.tell(1230, 5.0)
    assert optimizer.pending.tolist() == [[1234]]
    optimizer.tell([9000, 1234], [-1.0, 6.0])
    assert optimizer.result.history.step == ["start", "extra", "extra"]
    assert (optimizer.result.nfev, optimizer.result.x[0]) == (3, 9000)
    assert optimizer.ask()[0] > 5000


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (lambda X: (X[1:, :1], [1, 2, 3]), "shape"),
        (lambda X: (X[1:], [1, 2]), "needs 3 rows"),
        (lambda X: (X[1:], 1.0), "needs 3 rows"),
        (lambda X: (X[1:], [1, 2, (3, 4)]), "needs 1 objective"),
        (lambda X: (X[1:], [1, 2, "3,5"]), "convert it to float"),
        (lambda X: (X[1], 1, [0.5]), "n_con"),
        (lambda X: (X[[1, 2, 1]], [1, 2, 3]), "twice"),
        (lambda X: (X[::-1], [1, 2, 3, 4]), "told already"),
        (lambda X: ([X[1], [9, 0]], [1, 2]), "x1 is outside its bounds"),
        (lambda X: ([X[1], [np.nan, 0]], [1, 2]), "NaN"),
    ],
)
def test_a_refused_tell_changes_nothing(tmp_path, told, message):
    optimizer, X = spread(journal=tmp_path / "j")
    optimizer.tell(X[0], 7)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(InputError, match=message):
        optimizer.tell(*told(X))
    assert (tmp_path / "j").read_bytes() == before
    assert np.array_equal(optimizer.pending, X[1:])


def test_a_warm_start_is_free_and_recorded_once(tmp_path):
    X = np.random.default_rng(0).random((5, 2))
    options = {"warm_start": (X, [bowl(x) for x in X]), "max_evals": 6}
    result = serve(lambda: Optimizer(BOX, journal=tmp_path / "j", **options), bowl)
    assert np.array_equal(result.history.X, dmsopt.minimize(bowl, BOX, **options).history.X)
    assert (result.nfev, len(result.history)) == (6, 11)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o))])
def test_a_copy_goes_on_like_the_original(clone):
    optimizer = Optimizer(BOX, max_evals=30)
    serve(lambda: optimizer, two, k=3, rounds=4)
    twin = clone(optimizer)
    assert np.array_equal(serve(lambda: twin, two, 2).history.X, serve(lambda: optimizer, two, 2).history.X)


def test_bad_options_are_refused():
    for options, message in [
        ({"max_eval": 3}, "max_evals"),
        ({"batch_size": 0}, "at least 1"),
        ({"bounds": BOX}, "twice"),
    ]:
        with pytest.raises(InputError, match=message):
            Optimizer(BOX, **options)
