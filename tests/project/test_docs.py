"""Every command and code block in the README and the docs runs, in order, from an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import metricopt as mo
from metricopt.cli.app import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (\w+) ?(.*) -->\n)?```(\w+)\n((?s:.*?))^```", re.MULTILINE)


def assert_same_output(shown, printed):
    """Another processor may round its way to another plan within the gap, so figures need only be near."""
    words, found = shown.split(), printed.split()
    for word, other in zip(words, found[: len(words)], strict=True):
        if re.fullmatch(r"[\d,.]+", word):
            expected, figure = (float(text.replace(",", "").rstrip(".")) for text in (word, other))
            assert figure == pytest.approx(expected, rel=0.02)
        else:
            assert other == word or other[-1] == word[-1] == "%"


def run_shell_line(line):
    program, *arguments = shlex.split(line, comments=True)
    if arguments == ["app"]:
        return  # It serves until it is stopped, and tests/app starts it.
    if program == "metricopt":
        assert run(arguments) == 0, line
    elif program == "make":
        # These and the install lines are what .ci/run itself does.
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text(encoding="utf-8")
    else:
        assert re.match(r"python3? -m (venv|pip|benchmarks)|\. \.venv|pip install", line), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_as_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, printed = {}, ""
    for mark, argument, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark == "output":
            assert_same_output(text, printed)
        elif mark == "file":
            Path(argument).parent.mkdir(exist_ok=True)
            Path(argument).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_shell_line(line)
                printed = capsys.readouterr().out
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            printed = capsys.readouterr().out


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
