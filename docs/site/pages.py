"""MkDocs hooks for the pages that have no file in docs/: the front page, the examples and the reference."""

import ast
import importlib
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
# Users meet these records inside results and errors, though no package exports them.
RECORDS = {
    "metricopt": [
        "metricopt.errors.Fault",
        "metricopt.results.check.PlanCheck",
        "metricopt.results.search_records.Constraint",
        "metricopt.results.search_records.Progress",
        "metricopt.results.targets.Target",
        "metricopt.results.validation.Check",
        "metricopt.scenario.Structure",
    ],
    "formulations": ["formulations.column_generation.Step"],
}
# The other classes come from functions, and their constructors take internal arguments.
CONSTRUCTED_BY_USERS = {"Axes", "Choices", "Columns", "Measure", "SideConstraint"}
# Links are written for the repository. These are the places where the site is laid out differently.
MOVED_LINKS = {
    r"\]\(docs/": "](",
    r"\]\(\.\./README\.md": "](index.md",
    r"\]\((?:\.\./)?examples/(\w+)\.py\)": r"](examples.md#\1py)",
    r"\]\((?:\.\./)?examples/?\)": "](examples.md)",
}
FETCHED = re.compile(r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']((?:https?:)?//[^"']*)""")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text(encoding="utf-8"),
        "examples.md": examples_page(),
        **{f"reference/{package}.md": reference_page(package) for package in RECORDS},
    }
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for written, moved in MOVED_LINKS.items():
        markdown = re.sub(written, moved, markdown)
    return markdown


def on_post_page(html: str, page: Page, **_: object) -> None:
    if address := FETCHED.search(html):
        raise PluginError(f"{page.file.src_uri} loads {address[1]}, but the site must need no network")


def examples_page() -> str:
    parts = ["# Examples", "These scripts are in the folder `examples/` of a clone. Each runs as it stands."]
    for script in sorted((ROOT / "examples").glob("*.py")):
        source = script.read_text(encoding="utf-8")
        module = ast.parse(source)
        code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
        parts += [f"## {script.name}", ast.get_docstring(module) or "", f"```python\n{code}\n```"]
    return "\n\n".join(parts)


def reference_page(package: str) -> str:
    """The names come from the imported package, since lazy_loader makes its `__all__` at run time."""
    names = importlib.import_module(package).__all__
    sections = {
        "Functions": [f"{package}.{name}" for name in names if name.islower()],
        "Classes": [f"{package}.{name}" for name in names if not name.islower()],
        "Records inside results": RECORDS[package],
    }
    parts = [
        f"# The package `{package}`",
        "This page is made from the docstrings, which `help()` shows too. "
        "The [overview](../api.md) sorts the names by task, and the [glossary](../glossary.md) explains the "
        "terms. The memorandum is [Sherbrooke's](../memorandum.md). A type such as `AnyScenario` stands for "
        "all the forms that are listed beside it.",
    ]
    for title, paths in sections.items():
        parts += [f"## {title}", *map(reference_entry, paths)]
    return "\n\n".join(parts)


def reference_entry(path: str) -> str:
    shows_constructor = path.rpartition(".")[2] in CONSTRUCTED_BY_USERS
    return f"::: {path}\n    options:\n      merge_init_into_class: {shows_constructor}"
