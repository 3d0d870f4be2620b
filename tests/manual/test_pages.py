"""The manual's examples run, its links lead somewhere, and it lists every public name and cited work."""

import importlib
import re
import runpy
from pathlib import Path

import pytest

import dmsopt
from docs.tools.tutorials import TUTORIALS, follow, pictures, with_share

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = {"choosing-a-design.md": ["gmsh", "ccx"], "circuit.md": ["ngspice"], "simulators.md": ["ngspice"]}
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p not in TUTORIALS and EXAMPLE.search(p.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "example.py"
    code = "\n".join(EXAMPLE.findall(page.read_text("utf-8")))
    script.write_text(code if "assert " in code else with_share(code, 0.5), "utf-8")
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")


def with_programs(page):
    return pytest.param(page, marks=pytest.mark.needs(*PROGRAMS.get(page.name, [])))


@pytest.mark.parametrize("page", [with_programs(page) for page in TUTORIALS], ids=lambda p: p.name)
def test_a_tutorial_runs_and_draws_its_pictures(page, tmp_path):
    assert "```text\n```" not in follow(page, tmp_path, share=0.1)
    assert pictures(page, tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, *(ROOT / "profiles").rglob("README.md")]:
        text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


@pytest.mark.parametrize("module", ["", ".methods", ".parts", ".models", ".metrics", ".profiles", ".interop"])
def test_the_reference_lists_every_public_name(module):
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = importlib.import_module("dmsopt" + module).__all__
    assert not [name for name in names if not re.search(rf"`(dmsopt\.)?{name}\b", reference)]


NAME = r"[A-Z][a-zé][\w-]*"
AUTHORS = rf"(?:(?:Le|Van) )?{NAME}(?:(?:, | and )(?:Le |Lemyre )?{NAME})*"
CITATION = re.compile(rf"({AUTHORS})(?:( et al\.)|(?=,? \(?\d{{4}}))(?:,? \(?(19[5-9]\d|20[0-2]\d)\b)?")
MONTH = re.compile("June|December")


def test_the_bibliography_has_everything_that_is_cited():
    """A citation is names with a year, or with "et al."."""
    bibliography = (ROOT / "docs" / "bibliography.md").read_text("utf-8")
    entries = re.findall(r"^- (.*?)(?: \((\d{4})\))?\. \*", bibliography, re.MULTILINE)
    code = [path for folder in ("dmsopt", "problems", "profiles") for path in (ROOT / folder).rglob("*.py")]
    cited = {
        (path.name, *citation)
        for path in [*code, *PAGES, *(ROOT / "problems").rglob("*.toml")]
        for citation in CITATION.findall(re.sub(r"\s*\n[\s#]*", " ", path.read_text("utf-8")))
        if (citation[1] or citation[2]) and not MONTH.fullmatch(citation[0])
    }

    def listed(authors, others, year):
        return any(
            year in ("", published) and (names.startswith(authors) if others else names == authors)
            for names, published in entries
        )

    assert len(cited) > len(entries) > 0
    assert not sorted(citation for citation in cited if not listed(*citation[1:]))


def test_the_version_is_the_same_everywhere():
    version = dmsopt.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
