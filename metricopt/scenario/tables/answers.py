"""The answers that questions offer, each with the exact option that gives it."""

from collections import Counter
from collections.abc import Iterable, Mapping

from metricopt.errors import Answer
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import IGNORE, header_key, header_text, split_unit
from metricopt.scenario.tables.table import Findings, RawTable, sample

MOST_ANSWERS = 12


def column_name(raw: RawTable, place: int, findings: Findings) -> str:
    """A name for the column that stands for no other, in any table."""
    header = " ".join(header_text(raw.headers[place]).split())
    if not header or _count(header, raw) > 1:
        return f"{raw.kind}:{raw.letter(place)}"
    others = [sheet for sheet in findings.sheets if sheet.kind != raw.kind]
    # A file of stock is read apart from the scenario, and under the same options.
    is_shared = any(_count(header, sheet) for sheet in others) or (raw.kind == "stock" and not others)
    return f"{raw.kind}:{header}" if is_shared else header


def _count(header: str, raw: RawTable) -> int:
    """The columns that a mapping of this header would apply to."""
    key = header_key(header)
    texts = map(header_text, raw.headers)
    return sum(key in (header_key(text), header_key(split_unit(text)[0])) for text in texts)


def by_mapping(meaning: str, raw: RawTable, fields: Mapping[int, str], findings: Findings) -> Answer:
    """The answer that reads the columns in these places as these fields."""
    choices = tuple(("columns", column_name(raw, place, findings), name) for place, name in fields.items())
    read = [place for place, name in fields.items() if name != IGNORE]
    return Answer(meaning, choices, sample(raw.columns[read[0]]) if read else "")


def one_of_columns(
    meaning: str, raw: RawTable, places: Iterable[int], name: str, findings: Findings
) -> list[Answer]:
    """For each of the columns, the answer that it holds the field."""
    return [by_mapping(meaning, raw, {place: name}, findings) for place in places][:MOST_ANSWERS]


def by_setting(meaning: str, example: str = "", **settings: str) -> Answer:
    return Answer(meaning, tuple(("settings", name, value) for name, value in settings.items()), example)


def value_counts(raw: RawTable, place: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for cell, count in Counter(raw.columns[place].tolist()).items():
        counts[filter_text(cell)] += count
    return counts


def filter_text(cell: object) -> str:
    """A cell as `where` names it."""
    return " ".join(as_text(cell).removesuffix(" 00:00:00").split())


def by_filter(meaning: str, raw: RawTable, place: int, values: list[str], findings: Findings) -> Answer:
    """The answer that keeps the rows with these values in the column."""
    rows = [row for row, cell in enumerate(raw.columns[place].tolist()) if filter_text(cell) in values]
    example = f"{len(rows):,} row{'s' * (len(rows) > 1)}, such as: {raw.row_text(rows[0])}"
    return Answer(meaning, (("where", column_name(raw, place, findings), tuple(values)),), example)
