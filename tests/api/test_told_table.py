import numpy as np
import pandas as pd
import pytest

from dmsopt import Choice, InputError, Optimizer


@pytest.fixture
def lab():
    return Optimizer(
        variables={"heat": (20, 90), "salt": Choice(["NaCl", "KCl"])},
        objectives={"yield": "maximize"},
        limits={"waste": (None, 5)},
        method="auto-fast",
    )


def test_a_sheet_is_told_again_as_it_fills(lab, tmp_path):
    asked, path = lab.ask(3), tmp_path / "sheet.csv"

    def save(*results):
        rows = (
            f"{p['salt'].lower()};{p['heat']:.2f};{cells}" for p, cells in zip(asked, results, strict=True)
        )
        path.write_text("\n".join(["Salt;Heat (C);Waste (g);Yield (%);failure;by", *rows]).replace(".", ","))

    save("1.5;60;;Ann", ";;;", ";;boiled over;Ben")
    with pytest.warns(UserWarning, match="skipping 1 of the 3 rows.*line 3"):
        lab.tell(path)
    assert lab.pending == asked[1:2]
    save("1.5;60;;Ann", "7;80;;Ben", ";;boiled over;Ben")
    lab.tell(path)
    lab.tell(path)
    assert lab.result.history.failure == [None, None, "boiled over"]
    assert lab.result.designs == [asked[0] | {"yield": 60, "waste": 1.5, "by": "Ann"}]
    save("1.5;61;;Ann", "7;80;;Ben", ";;boiled over;Ben")
    lab.tell(path)
    assert lab.result.fun == 61


def test_a_frame_follows_the_rule_for_failed_rows(lab):
    frame = pd.DataFrame(lab.ask(3)).assign(Waste=[1, 1e20, 1], Yield=[3, 4, np.inf])
    lab.tell(frame[::-1])
    assert lab.result.history.failed.tolist() == [False, True, True]


def test_mistakes():
    lab = Optimizer(variables={"heat": (20, 90)}, objectives={"yield": "maximize"}, method="auto-fast")
    frame = pd.DataFrame(lab.ask(2)).assign(waste=[1, 2])
    for told, match in [
        ((frame,), "no column 'yield'"),
        (([50],), "without values"),
        (({"heat": None, "yield": 1},), "row 1 has no value for heat"),
        ((frame, frame["waste"]), "yield"),
        ((frame, frame["waste"].rename("yield")[::-1]), "different orders"),
    ]:
        with pytest.raises(InputError, match=match):
            lab.tell(*told)
    assert len(lab.pending) == 2
