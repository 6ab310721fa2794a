"""`example`: the shipped scenarios."""

import shutil
import tomllib
from pathlib import Path
from typing import overload

from metricopt.errors import Fault, InputError
from metricopt.files import staged, write_template
from metricopt.scenario.names import did_you_mean, listing

TEMPLATE = "template"


def _shipped() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries the scenarios inside the package; a checkout has them beside it.
    folder = next(place for place in (package / "scenarios", package.parent / "scenarios") if place.is_dir())
    return {settings.parent.name: settings.parent for settings in sorted(folder.glob("*/scenario.toml"))}


@overload
def example() -> dict[str, str]: ...
@overload
def example(name: str, destination: str | Path | None = None) -> Path: ...
def example(name: str | None = None, destination: str | Path | None = None) -> dict[str, str] | Path:
    """List the shipped scenarios, or copy one out.

    Args:
        name: The scenario to copy; leave it out for the list. "template" writes an Excel workbook that
            explains each column.
        destination: A new or empty folder, or the template's file. By default it is named after the example,
            in the current folder.

    Returns:
        The path that was written, or without `name` each example's title by its name.

    Raises:
        InputError: There is no such example, or the destination is in use or cannot be written.

    Examples:
        >>> import metricopt as mo
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> list(mo.example())
        ['airline', 'fleet-652', 'network', 'tiny', 'template']
        >>> with TemporaryDirectory() as folder:
        ...     mo.read_scenario(mo.example("tiny", Path(folder, "tiny"))).bases
        ('North', 'South', 'Island')
    """
    shipped = _shipped()
    if name is None:
        titles = {
            key: tomllib.loads((path / "scenario.toml").read_text("utf-8"))["name"]
            for key, path in shipped.items()
        }
        return {**titles, TEMPLATE: "An Excel workbook to fill in, with each column explained"}
    if name == TEMPLATE:
        path = Path(destination or "template.xlsx")
        path = path if path.suffix else path / "template.xlsx"
        write_template(path)
        return path
    if name not in shipped:
        known = [*shipped, TEMPLATE]
        raise InputError(
            Fault(f"There is no example {name!r}", did_you_mean(name, known, f"Use {listing(known)}."))
        )
    path = Path(destination or name)
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(Fault("something is there already", "Give a new or empty folder.", str(path)))
    with staged(path, folder=True) as draft:
        for file in shipped[name].iterdir():
            shutil.copyfile(file, draft / file.name)
    return path
