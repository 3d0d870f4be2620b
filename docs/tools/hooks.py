"""What MkDocs needs to make a site of pages that are written to be read in the checkout."""

import importlib
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from typer.testing import CliRunner

from dmsopt.cli.main import app

ROOT = Path(__file__).parents[2]
OUTSIDE = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "profiles/README.md", "profiles/data/README.md"]
"""Pages that live outside docs/."""
MODULES = ["", ".methods", ".parts", ".models", ".metrics", ".profiles", ".interop"]
PARTLY_PUBLIC = {"State"}
"""Its docstring lists its public members."""
LINK = re.compile(r"```.*?```|`[^`\n]*`|(!?\[[^][]*\])\((?!https?:|#)([^)#]+)(#[^)]*)?\)", re.DOTALL)
"""A relative link; or code, in which nothing is a link."""


def on_config(config: MkDocsConfig) -> None:
    """Turn ``math`` blocks into MathML, which browsers draw without a script or a network."""

    def mathml(source: str, *details: Any, **more: Any) -> str:
        return f'<div class="formula">{convert(source, display="block")}</div>'

    fence = {"name": "math", "class": "formula", "format": mathml}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages outside docs/, the files outside it that pages link to, and the reference."""
    for path in OUTSIDE:
        files.append(File.generated(config, site_path(path), abs_src_path=str(ROOT / path)))
    for page in files.documentation_pages():
        for link in LINK.finditer(page.content_string):
            path = link[2] and checkout_path(page, link[2])
            if path and (ROOT / path).is_file() and not files.get_file_from_path(site_path(path)):
                # A page without a place in the navigation is offered as a plain file.
                name = path + ".txt" * path.endswith(".md")
                files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))
    for module in MODULES:
        name = "dmsopt" + module
        files.append(File.generated(config, f"reference/{name}.md", content="\n".join(reference(name))))


def on_page_markdown(markdown: str, page: Page, files: Files, **more: Any) -> str:
    """Point links at the site's copies, and put each command's help in the place of its marker."""

    def relink(link: re.Match[str]) -> str:
        text, target, anchor = link.groups("")
        if not target:
            return link[0]
        path = checkout_path(page.file, target)
        if (ROOT / path).is_dir():
            return text[1:-1]
        copy = files.get_file_from_path(path + ".txt")
        target = posixpath.relpath(copy.src_uri if copy else site_path(path), f"./{page.file.src_uri}/..")
        return f"{text}({target}{anchor})"

    def help_text(marker: re.Match[str]) -> str:
        shown = CliRunner().invoke(app, [marker[1], "--help"], prog_name="dmsopt", terminal_width=96)
        return f"```text\n{shown.output}```"

    markdown = markdown.replace('<img src="docs/', '<img src="')
    return re.sub(r"<!-- help: (\w+) -->", help_text, LINK.sub(relink, markdown))


def reference(name: str) -> Iterator[str]:
    """A page that has mkdocstrings describe the public names of a module."""
    module = importlib.import_module(name)
    yield f"# `{name}`\n\n{module.__doc__}\n"
    for member in sorted(module.__all__, key=lambda member: (member != "minimize", member.endswith("Error"))):
        if not isinstance(thing := getattr(module, member), type(module)):
            yield f"::: {thing.__module__}.{thing.__name__}"
            yield "    options: {members: false}\n" if member in PARTLY_PUBLIC else ""


def checkout_path(page: File, target: str) -> str:
    return (Path(page.abs_src_path or ROOT).parent / target).resolve().relative_to(ROOT).as_posix()


def site_path(path: str) -> str:
    return "index.md" if path == "README.md" else path.removeprefix("docs/")
