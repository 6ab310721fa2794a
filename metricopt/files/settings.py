"""Settings from scenario.toml, or from a sheet with a setting and its value in each row."""

import re
import tomllib
from typing import Any

from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import SETTINGS, Part
from metricopt.files.grid import Grid
from metricopt.files.text import Decoder, read_bytes
from metricopt.scenario import limits
from metricopt.scenario.fields import SETTINGS as KNOWN
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.headers import header_text, is_unit, match_name
from metricopt.scenario.tables.settings import Setting, check_format
from metricopt.scenario.tables.table import is_empty


def read_settings(part: Part, decoder: Decoder) -> list[Setting]:
    if part.is_toml:
        text = decoder.decode(read_bytes(part.path, limits.SETTINGS_BYTES), part.source)
        settings = _from_toml(text, part.source)
    else:
        settings = _from_rows(part.grid(SETTINGS, decoder, _recognise))
    # Nothing else in a later format can be trusted to mean what it does now.
    for setting in settings:
        if name_key(setting.key) == "format" and (fault := check_format(setting)):
            raise FormatError(fault)
    return settings


class FormatError(InputError):
    """The scenario is in a format that this version cannot read."""


def _recognise(text: str) -> str | None:
    match = match_name(text, KNOWN)
    return match.name if match else None


def _from_toml(text: str, source: str) -> list[Setting]:
    text = re.sub(r"\r\n?", "\n", text)
    # A no-break space pasted in front of a value is invisible in an editor.
    text = re.sub(r"(?m)^[^=\"'\n]*=[ \xa0]*", lambda start: start[0].replace("\xa0", " "), text)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        row = int(line[1]) if line else text.count("\n") + 1
        remedy = 'Write each setting once, as in time_unit = "month" or ship_time = 0.25'
        problem = f"this is not TOML ({str(error).partition(' (at ')[0]})"
        raise InputError(Fault(problem, remedy, source, row, value=text.split("\n")[row - 1][:80])) from None
    settings = []
    for key, value in values.items():
        start = re.search(rf"""(?m)^[ \t\["']*{re.escape(key)}["' \t]*[=\].]""", text)
        settings.append(
            Setting(key, value, source, text.count("\n", 0, start.start()) + 1 if start else None)
        )
    return settings


def _from_rows(grid: Grid) -> list[Setting]:
    settings = []
    mappings: dict[str, dict[str, Any]] = {}
    first = 0
    while first < grid.cells.shape[1] and all(map(is_empty, grid.cells[:, first])):
        first += 1
    for row, cells in enumerate(grid.cells[:, first:].tolist(), start=grid.first_row):
        label, value, beside = [*cells, "", "", ""][:3]
        key = header_text(label)
        is_heading = name_key(value) in ("value", "values") and not _recognise(key)
        if is_heading or (is_empty(value) and (is_empty(beside) or not _recognise(key))):
            continue
        if is_empty(value):
            if not isinstance(beside, str):
                problem = "the value is not in the cell next to its setting"
                raise InputError(Fault(problem, "Move it there", grid.source, row, key))
        elif mapped := re.fullmatch(r"(column|sheet|where)s?\s*[:.]\s*(.+)", key, re.IGNORECASE):
            name = {"column": "columns", "sheet": "sheets"}.get(mapped[1].lower(), "where")
            entries = mappings.setdefault(name, {})
            # A second row for a table, or for a filter, adds to the first.
            entries[mapped[2]] = value if name == "columns" else [*entries.get(mapped[2], ()), value]
        elif grid.separator == "," and str(beside).strip().isdecimal():
            raise InputError(Fault("this value holds a comma", "Put it in quotes", grid.source, row, key))
        else:
            key += f" ({beside.strip('()[] ')})" if is_unit(beside) else ""
            settings.append(Setting(key, value, grid.source, row, is_typed=False))
    return [*settings, *(Setting(name, entries, grid.source) for name, entries in mappings.items())]
