import pytest

from dmsopt.analysis.failures import failure_groups


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        ("mesh failed at node 12", "mesh failed at node 4071", "mesh failed at node …"),
        ("residual 1.5D+03 at 12:00:07.", "residual -.5e-1 at 9:13:55.", "residual … at …."),
        ("no file /tmp/dmsopt-a1_b/7/out", "no file /tmp/dmsopt-zz9/8/out", "no file /tmp/dmsopt-…/…/out"),
        ("status 3: node 5", "status 3: node 6", "status 3: node …"),
        ("error 0.5 is too large", "error 12.25 is too large", "error … is too large"),
        ("<Mesh at 0x7f3a>", "<Mesh at 0x11ff>", "<Mesh at …>"),
        ("node 12", "node 12", "node 12"),
    ],
)
def test_reasons_that_differ_in_figures_are_one(one, other, reason):
    assert failure_groups([one, None, other]) == [(reason, [0, 2])]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("exited with status 1", "exited with status 139"),
        ("NaN for 'f1'", "NaN for 'f2'"),
        ("Errno 2", "Errno 28"),
    ],
)
def test_codes_and_names_keep_reasons_apart(one, other):
    assert failure_groups([one, other, other]) == [(other, [1, 2]), (one, [0])]
