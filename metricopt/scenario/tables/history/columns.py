"""What each column of a history holds: the item, the site, a date, or demand."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from metricopt.scenario.fields import FIELDS, HISTORY_LIST
from metricopt.scenario.names import listing, name_key
from metricopt.scenario.tables.answers import one_of_columns
from metricopt.scenario.tables.cells import as_text, read_text
from metricopt.scenario.tables.headers import (
    IGNORE,
    LOOSE,
    MAPPED,
    SYNONYM,
    HeaderMap,
    Match,
    header_text,
    split_unit,
)
from metricopt.scenario.tables.history.labels import readings, within_years, year_of
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, Use, objects
from metricopt.scenario.time_units import time_name

# What pandas and R call a column that has no header.
_UNNAMED = r"|unnamed:? ?0|x|v1|\.\.\.1|index"
_SAMPLE_ROWS = 20_000
_SAMPLE_DATES = 50
_NOUNS = {"item": "item", "site": "site", "date": "date", "history": "quantity"}


def match_history(header: str, mapping: HeaderMap) -> Match | None:
    return mapping.match(header, HISTORY_LIST.fields, "history") or _as_date(header)


def history_matches(raw: RawTable, mapping: HeaderMap) -> list[Match | None]:
    matches = mapping.matches(raw, HISTORY_LIST.fields)
    return [
        match or _as_date(header_text(header)) for header, match in zip(raw.headers, matches, strict=True)
    ]


def _as_date(header: str) -> Match | None:
    """A column of years, months or weeks is a date column, with that word for its unit."""
    word = re.sub(r"^(?:fiscal|financial|calendar|iso)|(?:no|number)$", "", name_key(header))
    unit = "year" if word == "fy" else time_name(word)
    if unit in ("day", "week", "month", "quarter", "year") and len(word) > 1 and not word.endswith("s"):
        return Match("date", unit, LOOSE)
    if re.search(
        r"date\b|\bdate|\b(?:week|month) (?:end|start|begin|comm)", header.casefold().replace("_", " ")
    ):
        return Match("date", split_unit(header)[1] or "", SYNONYM)
    return None


@dataclass
class HistoryColumns:
    """A history's columns, each of which is taken for one purpose or is left over."""

    raw: RawTable
    mapping: HeaderMap
    findings: Findings
    taken: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.headers = [header_text(header) for header in self.raw.headers]
        self.matches = history_matches(self.raw, self.mapping)
        for place, match in enumerate(self.matches):
            if match and match.name == IGNORE:
                self.raw.uses[place] = match.use

    def take(self, place: int, name: str, reason: str = "its cells show it") -> None:
        self.taken.add(place)
        match = self.matches[place]
        self.raw.uses[place] = match.use if match and match.name == name else Use(name, reason)

    def ask_which(self, name: str, places: list[int]) -> None:
        headers = listing(self.headers[place] or self.raw.letter(place) for place in places)
        problem = f"any of {headers} could be the {_NOUNS[name]}"
        answers = one_of_columns(f"it holds the {_NOUNS[name]}", self.raw, places, name, self.findings)
        if all((match := self.matches[place]) and match.rank == MAPPED for place in places):
            self.findings.add(problem, "Map only one of them to it", self.raw.source)
        else:
            self.findings.ask(problem, answers, self.raw.source)
        self.taken.update(places)
        self.raw.uses.update(dict.fromkeys(places, Use("", "it is in question")))

    def named(self, name: str) -> list[int]:
        """The columns that have the best claim to this field."""
        ranks = {place: m.rank for place, m in enumerate(self.matches) if m and m.name == name}
        return [place for place, rank in ranks.items() if rank == min(ranks.values())]

    def only(self, name: str) -> int | None:
        places = self.named(name)
        if len(places) > 1:
            self.ask_which(name, places)
        return places[0] if places else None

    def unknown(self) -> dict[int, str]:
        """The headers that are no field's, of the columns not yet taken."""
        places = range(len(self.headers))
        return {k: self.headers[k] for k in places if self.matches[k] is None and k not in self.taken}

    def dates_by_content(self) -> list[int]:
        """The columns with other headers whose cells are written as dates, and not as plain numbers."""

        def is_dated(place: int) -> bool:
            texts = {header_text(cell) for cell in self.raw.columns[place][:_SAMPLE_DATES].tolist()} - {""}
            dates = [text for text in texts if not re.fullmatch(r"\d*[.,]?\d*", text) and readings(text)]
            return 2 * len(dates) > len(texts)

        return list(filter(is_dated, self.unknown()))

    def mapped_to_history(self) -> list[int]:
        return [k for k, m in enumerate(self.matches) if m and (m.name, m.rank) == ("history", MAPPED)]

    def left_over(self) -> list[int]:
        ignored = {place for place, match in enumerate(self.matches) if match and match.name == IGNORE}
        return [place for place in range(len(self.headers)) if place not in self.taken | ignored]

    def is_unnamed(self, place: int) -> bool:
        return bool(re.fullmatch(_UNNAMED, self.headers[place].casefold()))

    def share_among(self, place: int, names: Collection[str]) -> float:
        """The share of the column's distinct cells that are among these names."""
        texts = set(map(as_text, self.raw.columns[place][:_SAMPLE_ROWS].tolist())) - {""}
        return sum(text in names for text in texts) / max(len(texts), 1)

    def table(self, **places: int | None) -> Table:
        """These identifier columns, read."""
        table = Table(self.raw.source, self.raw.rows, {}, self.raw.separator)
        for name, place in places.items():
            if place is not None:
                self.take(place, name)
                table.columns[name] = Column(
                    FIELDS[name], self.headers[place] or name, self.raw.columns[place], place=place
                )
                read_text(table, name, self.findings)
        return table

    def add_demand(self, table: Table, places: list[int], reason: str) -> None:
        for place in places:
            self.take(place, "history", reason)
            table.columns[f"demand {place}"] = Column(
                FIELDS["history"], self.headers[place] or self.raw.letter(place), self.raw.columns[place]
            )

    def texts(self, place: int) -> np.ndarray:
        if place not in self.taken:
            self.take(place, "date")
        return objects([header_text(cell) for cell in self.raw.columns[place].tolist()])

    def unit(self, place: int) -> str:
        match = self.matches[place]
        return match.unit if match else ""

    def year_column(self) -> int | None:
        dated = [place for place, match in enumerate(self.matches) if match and match.name == "date"]
        return next((place for place in dated if self.unit(place) == "year"), None)

    def years(self, place: int) -> list[int] | None:
        """None unless every cell is a year. A year written only on its first row holds for those below."""
        labels = self.texts(place).tolist()
        known = {label: year_of(label) or year_of(f"FY{label}") for label in set(labels)}
        years: list[int] = []
        for label in labels:
            if not (year := known[label] if label or not years else years[-1]):
                self.taken.discard(place)
                del self.raw.uses[place]
                return None
            years.append(year)
        return years

    def dates(self, otherwise: int = 0) -> Column:
        """One label for each row, from its date, or from its year and its month, week or quarter."""
        named = self.named("date")
        year = self.year_column()
        units = [self.unit(place) for place in named]
        if len(named) > 1 and all(map(time_name, units)):
            place = named[units.index(next(u for u in ("week", "month", "quarter", *units) if u in units))]
        else:
            only = self.only("date")
            place = otherwise if only is None else only
        labels = self.texts(place).tolist()
        unit = time_name(self.unit(place))
        if unit == "week":
            labels = [re.sub(r"^((?:19|20)\d\d)[-/. ]?(\d\d?)$", r"\1-W\2", label) for label in labels]
        if year is not None and year != place and (years := self.years(year)):
            labels = within_years(years, labels, unit)
        elif unit:
            labels = [f"{unit} {text}" if re.fullmatch("[0-9]{1,3}", text) else text for text in labels]
        header = self.headers[place] or "date"
        cells = self.raw.columns[place]
        return Column(FIELDS["date"], header, cells, self.unit(place), values=objects(labels), place=place)
