"""Options that commands share, declared once in groups.

A command lists the groups that it takes, and receives each as an instance.
"""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from metricopt.errors import Fault, InputError

MEASURES = (
    "backorders, waiting_time, fill_rate, window_fill_rate, ready_rate, service_rate, overdue, "
    "operational_rate or availability"
)


def option(panel: str | None, text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **more)


def number_option(panel: str | None, text: str, metavar: str, unit: str = "ratio") -> Any:
    """An option that takes a number as a cell does. `unit` is "money", "count" or "ratio"."""

    def parse(typed: str | float) -> float:
        try:
            number = read_number(str(typed), unit)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        if unit != "count":
            return number
        if not number.is_integer():
            raise typer.BadParameter(f"{typed!r} is not a whole number")
        return int(typed) if str(typed).isdecimal() else int(number)

    return option(panel, text, metavar, parser=parse)


def read_number(text: str, unit: str) -> float:
    # Plain numbers do not wait for the reader of tables to be loaded.
    with suppress(ValueError):
        return float(text)
    from metricopt.scenario.tables.numerals import typed_number

    return typed_number(text, unit)


def pairs(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """NAME=VALUE arguments. A name may itself hold an equals sign."""
    split = [text.rpartition("=") for text in texts or []]
    for text, (name, _, value) in zip(texts or [], split, strict=True):
        if not (name.strip() and value.strip()):
            raise InputError(Fault(f"{flag} cannot be {text!r}", f"Write {flag} {form}."))
    return {name.strip(): value.strip() for name, _, value in split}


def all_values(flag: str, texts: list[str] | None, form: str) -> dict[str, list[str]]:
    """Likewise, with every value of a name that is repeated."""
    values: dict[str, list[str]] = {}
    for text in texts or []:
        [(name, value)] = pairs(flag, [text], form).items()
        values.setdefault(name, []).append(value)
    return values


def once_each(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """Here a repeated name is an error, since the later one would hide the earlier."""
    from metricopt.studies.values import changed_twice, varied_twice

    values: dict[str, str] = {}
    for text in texts or []:
        [(name, value)] = pairs(flag, [text], form).items()
        if name in values:
            raise varied_twice(name) if flag == "--vary" else changed_twice(name)
        values[name] = value
    return values


Method = Annotated[
    str | None,
    option(None, "metric, vari-metric or exact (the closest). By default the scenario's, or metric.", "NAME"),
]
Measure = Annotated[str, option("Goal", f"What the goal is about: {MEASURES}.", "NAME")]
Stock = Annotated[Path | None, option(None, "The stock held, if not the scenario's stock.csv.", "FILE")]
Start = Annotated[Path | None, option("Search", "A plan to improve on.", "FILE")]
Budget = Annotated[float | None, number_option("Goal", "The most to invest.", "X", "money")]
Backorders = Annotated[
    float | None, number_option("Goal", "The most expected backorders, over all bases.", "B")
]
Target = Annotated[float | None, number_option("Goal", "A system-wide target for --measure.", "T")]
BaseTargets = Annotated[
    bool, option("Goal", "Meet every target column of the bases table.", None, "--base-targets")
]
Owned = Annotated[
    str | None, option("Goal", "Buy on top of the stock held: keep it in place, or move it.", "keep|move")
]
Gap = Annotated[
    float | None,
    number_option("Search", "Stop when proved this close to optimal; 0.01% by default.", "G"),
]
TimeLimit = Annotated[
    float | None, number_option("Search", "Return the best plan so far after this many seconds.", "S")
]


@dataclass(frozen=True)
class GoalOptions:
    """The flags and their help for the keywords of `GoalKeywords`, which does all the checking."""

    budget: Budget = None
    backorders: Backorders = None
    backorders_per_item: Annotated[
        float | None, number_option("Goal", "As --backorders, but divided by the number of items.", "B")
    ] = None
    base_targets: BaseTargets = False
    multiplier: Annotated[
        float | None,
        number_option("Goal", "The most that you would invest to remove one backorder.", "V", "money"),
    ] = None
    target: Target = None
    measure: Measure = "backorders"
    fair: Annotated[
        bool, option("Goal", "Spend the budget on making the worst base best.", None, "--fair")
    ] = False
    group_budget: Annotated[
        list[str] | None, option("Goal", "Also cap the investment in a group, or any selector.", "GROUP=X")
    ] = None

    def keywords(self) -> dict[str, Any]:
        from metricopt.solvers.side_constraints import SideConstraint

        keywords = asdict(self)
        constraints = []
        for group, amount in pairs("--group-budget", keywords.pop("group_budget"), "GROUP=AMOUNT").items():
            try:
                limit = read_number(amount, "money")
            except InputError:
                raise InputError(
                    Fault(f"The budget of group {group!r} cannot be {amount!r}", "Give a number.")
                ) from None
            constraints.append(SideConstraint(f"budget of {group}", limit, group=group))
        return {**keywords, "constraints": constraints}


@dataclass(frozen=True)
class SearchOptions:
    solver: Annotated[
        str, option("Search", "auto (the default), marginal, mip or column-generation.", "NAME")
    ] = "auto"
    gap: Gap = None
    time_limit: TimeLimit = None


Json = Annotated[bool, option("Output", "Print one JSON object in place of the summary.", None, "--json")]


@dataclass(frozen=True)
class Output:
    out: Annotated[
        Path | None, option("Output", "Write the tables, JSON, workbook and report here.", "DIR")
    ] = None
    json: Json = False
    quiet: Annotated[
        bool, option("Output", "Show no progress, and only the answer, on one line.", None, "--quiet", "-q")
    ] = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each group's fields as options of the command."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    empty = inspect.Parameter.empty
    flat = []
    for parameter in own:
        if parameter.name not in groups:
            flat.append(parameter.replace(kind=keyword))
            continue
        for field in fields(parameter.annotation):
            default = empty if field.default is MISSING else field.default
            flat.append(inspect.Parameter(field.name, keyword, default=default, annotation=field.type))

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        made = {
            name: group(**{f.name: given.pop(f.name) for f in fields(group)})
            for name, group in groups.items()
        }
        command(**made, **given)

    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    del flattened.__wrapped__
    return flattened
