"""The options that say how to read a scenario's tables. They are used up in reading, and are not saved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from metricopt.errors import InputError
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.settings import READING_OPTIONS, Setting, choice_of
from metricopt.scenario.tables.table import Findings, is_empty

_EXAMPLES = {"columns": '"Part" = "item"', "where": '"Type" = ["Issue"]', "sheets": 'items = "Parts"'}
_CHOICES = {
    "hidden_rows": ("read", "skip"),
    "history_sign": ("positive", "negative"),
    "history_order": ("oldest-first", "newest-first"),
    "part_rates": ("within", "direct"),
}
_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class ReadingOptions:
    """Each is empty unless it is given."""

    columns: dict[str, str] = field(default_factory=dict)
    where: dict[str, Any] = field(default_factory=dict)
    sheets: dict[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    hidden_rows: str | None = None
    history_sign: str | None = None
    history_order: str | None = None
    part_rates: str | None = None


def split_options(settings: Iterable[Setting], findings: Findings) -> tuple[list[Setting], ReadingOptions]:
    """The scenario's own settings, and the options. A later value overrides an earlier one."""
    names = {name_key(name): name for name in READING_OPTIONS}
    own = []
    options: dict[str, Any] = {}
    for setting in settings:
        name = names.get(name_key(setting.key))
        if name is None:
            own.append(setting)
        elif is_empty(setting.value):
            continue
        elif name in _EXAMPLES:
            if not isinstance(setting.value, Mapping):
                raise InputError(
                    setting.fault(f"{name} is not a mapping", f"Give pairs such as {_EXAMPLES[name]}")
                )
            options[name] = {**options.get(name, {}), **setting.value}
        elif name in _CHOICES:
            options[name] = choice_of(setting, name, _CHOICES[name], findings)
        else:
            options[name] = setting.value
    if "decimal" in options:
        mark = options["decimal"]
        options["decimal"] = _MARKS.get(str(mark).strip().lower())
        if options["decimal"] is None:
            findings.add(f"{mark!r} is not a decimal mark", 'Set decimal to "." or ","')
    return own, ReadingOptions(**options)
