"""Run the blocks of the manual's pages. As a script, it rewrites their output blocks from those runs."""

import argparse
import contextlib
import io
import re
import shlex
import tempfile
from pathlib import Path

from metricopt.cli.app import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>\w+) ?(?P<argument>.*) -->\n)?```(?P<language>\w+)\n(?P<text>(?s:.*?))^```",
    re.MULTILINE,
)
# .ci/run installs the package, and the others take too long or would run this file again.
NOT_RUN = re.compile(r"python3? -m (venv|benchmarks|docs\.site\.blocks)")
ELISION = "..."


def with_real_output(page: Path) -> str:
    """The page, with what its blocks print in each output block. They run in order, in an empty folder."""
    source = page.read_text(encoding="utf-8")
    names: dict[str, object] = {}
    printed = ""
    pieces = []
    copied = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in BLOCK.finditer(source):
            if block["mark"] == "output":
                numbers = [int(number) for number in block["argument"].split()]
                pieces += [source[copied : block.start("text")], excerpt(printed, numbers)]
                copied = block.end("text")
            elif block["mark"] == "file":
                path = Path(block["argument"])
                path.parent.mkdir(exist_ok=True)
                path.write_text(block["text"], encoding="utf-8")
            elif block["language"] == "sh":
                for line in block["text"].replace("\\\n", " ").splitlines():
                    printed = run_command(line)
            elif block["language"] == "python":
                with contextlib.redirect_stdout(io.StringIO()) as stream:
                    exec(compile(block["text"], page.name, "exec"), names)
                printed = stream.getvalue()
    return "".join(pieces) + source[copied:]


def run_command(line: str) -> str:
    program, *arguments = shlex.split(line, comments=True)
    # The app serves until it is stopped, and tests/app starts it.
    if arguments == ["app"] or NOT_RUN.match(line):
        return ""
    assert program == "metricopt", line
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        assert run(arguments) == 0, line
    return stream.getvalue()


def excerpt(printed: str, numbers: list[int]) -> str:
    """The paragraphs with these numbers, or all of them, with a line of dots wherever some are left out."""
    assert printed.strip(), "An output block follows a block that prints nothing."
    lines = [line.rstrip() for line in printed.splitlines()]
    paragraphs = "\n".join(lines).strip("\n").split("\n\n")
    assert max(numbers, default=0) <= len(paragraphs), (
        f"Not all of the paragraphs {numbers} are in:\n{printed}"
    )
    shown = []
    for number, paragraph in enumerate(paragraphs, start=1):
        if not numbers or number in numbers:
            shown.append(paragraph)
        elif shown[-1:] != [ELISION]:
            shown.append(ELISION)
    return "\n\n".join(shown) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m docs.site.blocks", description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, all of them")
    for page in parser.parse_args().pages:
        source = page.read_text(encoding="utf-8")
        if "<!-- output" not in source:
            continue
        rewritten = with_real_output(page)
        if rewritten != source:
            page.write_text(rewritten, encoding="utf-8")
            print(f"Rewrote {page.name}")


if __name__ == "__main__":
    main()
