"""The README and the docs run as shown, lead somewhere, and stay short."""

import re

import pytest
import yaml

import metricopt as mo
from docs.site.blocks import PAGES, ROOT, excerpt, with_real_output

# The others run longer, or need kernels that take long to compile.
QUICK_PAGES = {"README.md", "api.md", "demand.md", "explaining.md"}
MOST_WORDS = 34_000
PLANNERS_SECTIONS = ("Getting started", "Planning tasks")
MOST_PLANNERS_WORDS = 10_000


@pytest.mark.slow_unless(page=[page for page in PAGES if page.name in QUICK_PAGES])
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_as_shown(page, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    remedy = "If the new output is right, run python -m docs.site.blocks"
    assert with_real_output(page) == page.read_text(encoding="utf-8"), remedy


def test_a_stale_figure_is_replaced_and_nothing_else(tmp_path):
    template = "Text.\n\n```python\nprint('0.26%')\n```\n\n<!-- output -->\n```text\n{}\n```\n\nMore.\n"
    page = tmp_path / "page.md"
    page.write_text(template.format("0.27%"), encoding="utf-8")
    assert with_real_output(page) == template.format("0.26%")


def test_an_excerpt_marks_what_it_leaves_out():
    assert excerpt("a\n\nb\n\nc\nd\n\ne\n", [3]) == "...\n\nc\nd\n\n...\n"


def words_by_section():
    """The site's other pages are generated, from the examples and the docstrings."""
    files = {"index.md" if page.name == "README.md" else page.name: page for page in PAGES}
    words = {}
    for section in yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]:
        [(title, entries)] = section.items()
        names = [entry if isinstance(entry, str) else next(iter(entry.values())) for entry in entries]
        texts = [files.pop(name).read_text(encoding="utf-8") for name in names if name in files]
        words[title] = sum(len(text.split()) for text in texts)
    assert not files, "Every page belongs in a section of mkdocs.yml."
    return words


def test_the_manual_is_short():
    assert sum(words_by_section().values()) <= MOST_WORDS


def test_a_planners_pages_are_short():
    words = words_by_section()
    assert sum(words[title] for title in PLANNERS_SECTIONS) <= MOST_PLANNERS_WORDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in mo.__all__ if f"`{name}" not in text] == []


def test_the_memorandum_page_names_real_functions():
    text = (ROOT / "docs" / "memorandum.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+\.py): (\w+)`", text)
    assert len(named) > 15
    for file, function in named:
        path = ROOT / file if file.startswith("formulations") else ROOT / "metricopt" / file
        assert f"def {function}(" in path.read_text(encoding="utf-8"), (file, function)
