"""The manual against the schema."""

import re
from pathlib import Path

import pytest

from metricopt.scenario import limits
from metricopt.scenario.fields import FIELDS, LAYOUTS, TABLES, fields_at
from metricopt.scenario.tables.headers import match_name

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("files.md", "fields.md"))


def rows_under(heading):
    """The other cells of each row of the section's table, by each name in its first cell."""
    section = MANUAL.split(f"# {heading}\n")[1].split("\n#")[0]
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line[:3] == "| `"
    ]
    return {name: row[1:] for row in rows for name in re.findall(r"`(\w+)`", row[0])}


def test_the_manual_names_every_field_and_table():
    assert [name for name in FIELDS if f"`{name}`" not in MANUAL] == []
    assert rows_under("Tables").keys() == TABLES.keys()


@pytest.mark.parametrize("level", ["item", "item and base", "base"])
def test_the_manual_gives_each_field_its_level_and_default(level):
    rows = rows_under(f"By {level}")
    assert rows.keys() == {field.name for field in fields_at(level)}
    for field in fields_at(level):
        absent = rows[field.name][1]
        assert absent.startswith("required") == bool(field.required)
        if field.default is not None and not field.name.startswith("min_"):
            assert float(absent) == field.default


def test_the_manuals_synonyms_are_understood():
    for name, (examples,) in rows_under("Headers").items():
        fields = LAYOUTS["flat"].fields
        assert {match_name(example, fields).name for example in examples.split(", ")} == {name}


def test_the_manual_states_every_limit():
    section = MANUAL.split("## Limits")[1]
    for name, limit in vars(limits).items():
        if name.isupper():
            stated = f"{limit // 2**20} MiB" if name.endswith("BYTES") else f"{limit:,.0f}"
            assert f"| {stated} |" in section, name


@pytest.mark.parametrize("kind", LAYOUTS)
def test_no_synonym_is_hidden_by_another_name(kind):
    fields = LAYOUTS[kind].fields
    for field in fields.values():
        assert all(match_name(other, fields).name == field.name for other in field.other_names)
