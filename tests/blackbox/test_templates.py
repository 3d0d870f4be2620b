"""What a program is given: templates, its command, and data files."""

import pickle
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmsopt import BlackboxError, Choice, Executable, InputError, Integer, Problem, Real
from dmsopt.blackbox.call import Caller
from dmsopt.blackbox.program import files
from dmsopt.blackbox.program.command import words_of
from dmsopt.blackbox.program.fields import field
from tests.executors.helpers import shell_program
from tests.values import Assessed

ALLOY = Choice(["steel", "épicéa"])


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problem(program, **variables):
    return Problem(program, variables=variables or {"w": (0, 2)}, objectives={"f": "minimize"})


def run(problem, id=0, **design):
    return Assessed(
        Caller(problem.fun, problem.description, None)(problem.description.point(design), id),
        problem.description,
    )


def deck(text, **variables):
    Path("deck").write_bytes(text if isinstance(text, bytes) else text.encode())
    return problem(Executable("echo f = 1", templates=["deck"], keep="runs"), **variables)


def written(problem, **design):
    shutil.rmtree("runs", ignore_errors=True)
    assert run(problem, **design).f == (1,)
    return Path("runs/0/deck").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ends", [("\n", "\n"), ("\r\n", "\r\n"), ("\r", "\r"), ("\r\n", "\n"), ("\n", "")])
def test_a_template_keeps_its_encoding_and_line_ends(encoding, ends):
    text = "25 °C {r} w=%s" + ends[0] + "%s" + ends[1]
    stated = deck((text % ("{{ w }}", "{{ alloy }}")).encode(encoding), w=(0, 2), alloy=ALLOY)
    assert written(stated, w=1 / 3, alloy="épicéa") == (text % (1 / 3, "épicéa")).encode(encoding)


def test_formats_formulas_and_odd_names():
    text = """{{ "%8.4f" | format(w) }}|{{ "%-3d" % n }}|{{ "{:6.3f}".format(sqrt(w)) }}|{{ "%1.4e" % w }}|"""
    stated = deck(
        text + "{{ variables['t (s)'] | field(6) }}", w=(0, 2), n=Integer(0, 99), **{"t (s)": (1, 9)}
    )
    assert written(stated, w=0.25, n=7, **{"t (s)": np.pi}) == b"  0.2500|7  | 0.500|2.5000e-01|3.1416"


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.floats(1e-99, 1e99) | st.floats(-1e9, -1e-9), st.integers(8, 24))
def test_a_field_has_its_width_a_point_and_the_digits_that_fit(value, width):
    text = field(value, width)
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(value, rel=max(10.0 ** (6 - width), 1e-15), abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{{ widht }}", "deck, line 2: 'widht' is no variable; did you mean 'width'"),
        ("{% if alloy == 'oak' %}{{ age }}{% endif %}", "'age' is no variable"),
        ("{{ variables['age'] }}", "'age'"),
        ('\n\n{{ "%6.3f" | format(width) }}', "line 3: 100.000 overflows its field of 6"),
        ('{{ "%d %6.3f" % (1, -width) }}', "-50.000 overflows"),
        ('{{ "{:6.3f}".format(width) }}', "100.000 overflows"),
        ("{{ alloy | field(5) }}", "épicéa overflows"),
        ("{{ coat }}", "if coat is defined"),
        ('{{ "%8.4f" % coat }}', "if coat is defined"),
        ("n=${#list}", "line 1: .*raw"),
        ("{{ width | fild(8) }}", "fild"),
        ("{% include 'other' %}", "includes another"),
        ("{{ width.__class__ }}", "unsafe"),
    ],
)
def test_a_faulty_template_is_refused_before_any_evaluation(text, message):
    with pytest.raises(InputError, match=message):
        deck(text, width=(0, 100), alloy=ALLOY, coat=Real(0, 1, when={"alloy": ["steel"]}))


def test_an_inactive_variable_is_undefined():
    text = "{{ alloy }}{% if log is defined %} {{ log }}{% endif %} {{ log | default('-') }}"
    stated = deck(text, alloy=ALLOY, log=Real(0, 1, when={"alloy": ["steel"]}))
    assert written(stated, alloy="steel", log=0.5) == b"steel 0.5 0.5"
    assert written(stated, alloy="épicéa").decode() == "épicéa -"


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        ('{{ "%8.3f" % w }}', Real(1e-6, 1, log=True), "the same for w = 1e-06 and"),
        ('{{ "%d" % w }}', Real(0, 10), "the same for w"),
        ("{{ (w / 1000) | round(2) }}", Real(0, 100, step=1), "the same for w"),
        ("fixed", Real(0, 1), "no template uses w"),
    ],
)
def test_lost_digits_and_unused_variables_are_announced_once(text, variable, message):
    with pytest.warns(UserWarning, match=message) as caught:
        deck(text, w=variable).replace(name="copy")
    assert len(caught) == 1
    deck('{{ "%4.2f" % w }}', w=Real(0, 1, step=0.05))  # Warnings are errors here.


def test_a_value_that_cannot_be_written_fails_its_point_only():
    stated = deck('{{ "%9.5f" % (1 / (w - 0.5)) }}')
    assert "division by zero" in run(stated, w=0.5).failure
    assert "overflows its field of 9" in run(stated, w=0.5001).failure
    assert written(stated, w=1) == b"  2.00000"


def test_stdin_is_a_template_and_each_evaluation_has_its_seed():
    Path("keys").write_text("f = {{ w }}\ns = {{ seed }}\n")
    stated = problem(Executable(["sh", "-c", 'cat; echo "e = $DMSOPT_SEED, words = $#"'], stdin="keys"))
    outcomes = [run(stated, id, w=1.5) for id in range(3)]
    assert all(
        o.f == (1.5,) and o.outputs["s"] == o.outputs["e"] and not o.outputs["words"] for o in outcomes
    )
    assert len({o.outputs["s"] for o in outcomes}) == 3


@pytest.mark.parametrize(
    "text", ["a b; touch hacked", "$(touch hacked)", "{{ 7 * 7 }}", "sim", "-x=sim", "*"]
)
def test_a_choice_stays_one_word_of_text(text):
    shell_program(Path("sim"), 'printf %s "$1" > got; echo "f = $#"')
    assert run(problem(Executable("./sim {{ c }}", keep="runs"), c=Choice([text, "b"])), c=text).f == (1,)
    assert Path("runs/0/got").read_text() == text and not list(Path().rglob("hacked"))


def test_a_choice_is_not_handed_to_a_shell_as_code():
    script = ["bash", "-c", "echo f = 1 {{ c }}"]
    with pytest.raises(InputError, match="shell would take the choice 'a; b' for code"):
        problem(Executable(script), c=Choice(["a", "a; b"]))
    assert run(problem(Executable(script), c=Choice(["a", "b"])), c="b").f == (1,)


def test_a_line_of_numbers_has_choices_by_name_and_a_place_for_inactive_variables():
    variables = {"alloy": ALLOY, "coat": Real(0, 1, when={"alloy": "steel"}), "gauge": Choice([1.5, 4])}
    assert run(problem(Executable("sh -c 'echo 1'", keep="runs"), **variables), alloy="épicéa", gauge=4).f
    assert Path("runs/0/x.txt").read_text("utf-8") == "épicéa 0.5 4\n"
    with pytest.raises(InputError, match="not one word"):
        problem(Executable("true"), alloy=Choice(["mild steel", "oak"]))


@pytest.fixture
def data(monkeypatch):
    """A folder with a small file and one that counts as large."""
    monkeypatch.setattr(files, "SMALL", 16)
    Path("data/empty").mkdir(parents=True)
    Path("data/small").write_text("1\n")
    Path("data/large").write_text("1\n" * 20)


def test_no_run_sees_what_another_wrote_to_its_files(data):
    script = (
        "test -d data/empty; echo $0 >> data/small; echo $0 >> data/large; echo f = $(cat data/* | wc -l)"
    )
    stated = problem(Executable(["sh", "-c", script, "{{ w }}"], files=["data/"]))
    with ThreadPoolExecutor(3) as pool:
        assert {outcome.f for outcome in pool.map(lambda id: run(stated, id, w=1), range(9))} == {(23,)}
    assert [Path("data", name).read_text().count("\n") for name in ("small", "large")] == [1, 20]


def test_a_large_file_is_copied_once_and_a_read_only_one_never(data):
    def inodes():
        program = Executable(["sh", "-c", "set $(ls -iL data/large); echo f = $1", "{{ w }}"], files="data")
        return {run(problem(program), w=1).f[0] for _ in range(3)}

    (copy,) = inodes()
    assert copy != Path("data/large").stat().st_ino
    Path("data/large").chmod(stat.S_IRUSR)
    assert inodes() == {Path("data/large").stat().st_ino}


def test_writing_to_a_file_that_all_runs_share_stops_the_run():
    Path("log").write_text("")
    with pytest.raises(BlackboxError, match=r"log changed while the program ran.*`files`"):
        run(problem(Executable(["sh", "-c", 'echo f = {{ w }} | tee "$0"', "log"])), w=1)


def test_a_command_is_known_by_all_but_its_absolute_directories():
    def mark(*words):
        return problem(Executable([*words, "{{ w }}"])).description.fingerprint

    a, b = Path("/a").absolute(), Path("/b").absolute()
    assert mark(a / "python3.11", a / "sim.py") == mark(b / "python", b / "sim.py")
    assert len({mark("sim1", "fine/mesh"), mark("sim2", "fine/mesh"), mark("sim1", "coarse/mesh")}) == 3


def test_a_program_travels_with_its_templates_and_small_files(tmp_path):
    shell_program(tmp_path / "home/sim", "cat case/deck case/table")
    (tmp_path / "home/case").mkdir()
    (tmp_path / "home/case/deck.j2").write_text("f = {{ w }}\n")
    (tmp_path / "home/case/table").write_text("g = 5\n")
    program = Executable("./sim", templates="case/deck.j2", files=["sim", "case"], directory="home", keep="k")
    assert program({"w": 2}) == {"f": 2, "g": 5}
    parcel = pickle.dumps(program)
    shutil.rmtree("home")
    assert b"pathlib" not in parcel  # A WindowsPath cannot be loaded on Linux.
    assert pickle.loads(parcel)({"w": 3}) == {"f": 3, "g": 5}


@pytest.mark.parametrize("windows", [True, False])
def test_a_windows_command_keeps_its_backslashes_and_loses_its_quotes(windows):
    command = r'"C:\Program Files\Sim\sim.exe" -i "D:\O\'Brien\a b.inp" --out=run\1 {{ "%.3f" % w }}'
    assert words_of(command, Path(), windows) == (
        r"C:\Program Files\Sim\sim.exe", "-i", r"D:\O\'Brien\a b.inp", r"--out=run\1", '{{ "%.3f" % w }}',
    )  # fmt: skip


@pytest.mark.parametrize(
    "command",
    ["OMP_NUM_THREADS=1 sim", ["A=1", "sim"], "sim 2>/dev/null", "sim | tail -1", "a && b", "a <in"],
)
def test_what_needs_a_shell_is_refused(command):
    with pytest.raises(InputError, match="there is no shell"):
        Executable(command)


def test_quoted_operators_and_doubled_braces_are_plain_arguments():
    assert Executable("""awk '{{print $1}}' """)([4]) == 4
    assert Executable("sim '>' \\| a=b").command == ("sim", ">", "|", "a=b")
    with pytest.raises(BlackboxError, match="there is no shell, so '>'"):
        Executable(["false", ">", "out"])([0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"templates": ["absent"]}, "there is no .*absent"),
        ({"files": ["."]}, "holds the problem itself"),
        ({"files": 3}, "list of paths"),
        ({"templates": ["deck"], "read": {"f": {"file": "./deck"}}}, "both a template and an output"),
        ({"read": {"f": {"file": "/out"}}}, "inside its working directory"),
        ({"read": {"f": {"file": "../out"}}}, "inside its working directory"),
        ({"read": {"f": {"pattern": "(a)(b)"}}}, "2 groups"),
        ({"read": {"f": {"pattern": "(a"}}}, "not a regular expression"),
        ({"read": {"f": {"colum": "a"}}}, "Did you mean 'column'"),
        ({"read": {}, "outputs": ["f"]}, "drop one"),
        ({"templates": ["deck"], "block_size": 2}, "block_size"),
        ({"success": [0, "1"]}, "exit status"),
    ],
)
def test_wrong_options_are_refused(options, message):
    Path("deck").write_text("{{ w }}")
    with pytest.raises(InputError, match=message):
        Executable("true", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{ exp(-w**2) }}", r"line 1: Jinja reads -w\*\*n as \(-w\)\*\*n; write -\(w\*\*n\)"),
        ("\n{{ 1 + -(w - 1)**2 }}", r"line 2: .*write -\(\(w-1\)\*\*n\)"),
        ("{{ 2**w**2 }}", r"a\*\*\(b\*\*c\)"),
        ("{{ 2 * w | field(8) }}", r"line 1: .*\(2 \* w\) \| field\(8\)"),
        ('{{ "%.3f" % w * 2 }}', "would repeat it"),
        ("a\nwidth = {w}", r"line 2: \{w\} is not filled in.*write \{\{ w \}\}"),
        ("{2*w}", r"write \{\{ w \}\}"),
        ("${w}", r"write \{\{ w \}\}"),
        ("<w>", r"write \{\{ w \}\}"),
    ],
)
def test_what_jinja_would_misread_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        deck(text)


def test_formulas_that_say_what_they_mean_are_filled_in():
    text = '{{ -(w**2) }} {{ (-w)**2 }} {{ 3 - w**2 }} {{ -w**3 }} {{ (2 * w) | field(4) }} {{ "-" * 2 }} {w}'
    assert written(deck(text), w=1.5) == b"-2.25 2.25 0.75 -3.375 3.00 -- {w}"


def test_rounding_a_part_of_a_formula_is_announced():
    with pytest.warns(UserWarning, match=r"`\| round` applies to w alone"):
        deck("{{ 1000 * w | round(6) }}")


def stated(text, **statement):
    Path("deck").write_text(text)
    variables = {"h": Real(1, 3, size=2), "alloy": Choice({"steel": {"price": 1.5}, "oak": {"price": 0.25}})}
    program = Executable("echo f = 1", templates=["deck"], keep="runs")
    return Problem(program, variables=variables, objectives=["f"], **statement)


def test_a_template_gets_vectors_properties_parameters_and_formulas():
    text = (
        "{{ h[0] }} {% for one in h %}{{ one | field(4) }};{% endfor %} {{ (2 * h) | join(',') }} "
        "{{ h | list }} {{ h | tojson }} {{ alloy }} {{ alloy.price }} {{ n }} {{ area }}"
    )
    problem = stated(text, parameters={"n": 3}, formulas={"area": "n * sum(h)"})
    expected = b"1.5 1.50;2.00; 3.0,4.0 [1.5, 2.0] [1.5, 2.0] oak 0.25 3 10.5"
    assert written(problem, h=[1.5, 2], alloy="oak") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{ h }}", "cannot be written whole"),
        ("{{ h[2] }}", "no element 2"),
        ("{{ 2 * h | join(' ') }}", "would repeat it"),
        ("\n{{ alloy.prise }}", "line 2: a choice has no property 'prise'; did you mean 'price'"),
        ("{{ alloy.title }}", "no property 'title'"),
    ],
)
def test_a_wrong_use_of_a_vector_or_a_property_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        stated(text)


def test_an_entry_or_a_case_that_no_template_uses_is_announced():
    with pytest.warns(UserWarning, match=r"no template uses h\[1\], load, so"):
        stated("{{ h[0] }} {{ alloy }}", cases={"a": {"load": 1}, "b": {"load": 2}}, formulas={"f": "max(y)"})


def test_a_formula_without_a_value_is_never_written_into_a_field():
    problem = stated(
        "{{ gap | field(8) }} {{ alloy }} {{ 1 / (h[1] - 2.5) }}", formulas={"gap": "sqrt(h[0] - 2)"}
    )
    assert "a formula gives nan" in run(problem, h=[1, 2], alloy="oak").failure
    assert "divide by zero" in run(problem, h=[3, 2.5], alloy="oak").failure
