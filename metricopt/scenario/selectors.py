"""The names that select items: an item, a group, a label's value, or `LABEL=VALUE`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools
from metricopt.errors import Fault, InputError
from metricopt.scenario.names import did_you_mean, listing, name_key, spelling_key
from metricopt.scenario.tables.table import Findings, Table

# "A; B" selects the items of either, and "not A; B" all the others.
EITHER = ";"
NOT = "not "
_REST = ("rest", "therest")

Places = dict[str, list[int]]


class Meaning(NamedTuple):
    """One thing that a name may stand for."""

    kind: str  # such as "item", "group" or "label"
    spelling: str  # a name for this meaning alone
    places: list[int]


def places_by_name(names: Iterable[str]) -> Places:
    places: Places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    return dict(places)


def listed_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(EITHER) if name.strip()]


class Selectors:
    """An item's or a group's name outranks a label's value, so that a new column changes no selection."""

    def __init__(
        self, items: Sequence[str], groups: Sequence[str], labels: Mapping[str, Sequence[str]]
    ) -> None:
        self.items = items
        self._own = {"item": places_by_name(items), "group": places_by_name(groups)}
        self.labels = labels

    @cached_property
    def _by_label(self) -> dict[str, Places]:
        return {header: _places_by_value(texts) for header, texts in self.labels.items()}

    @cached_property
    def _spellings(self) -> dict[str, dict[str, list[str]]]:
        """By label, its values that differ only by slips of the keyboard."""
        spellings: dict[str, dict[str, list[str]]] = {header: {} for header in self.labels}
        for header, places in self._by_label.items():
            for text in places:
                spellings[header].setdefault(_spelling(text), []).append(text)
        return spellings

    def named(self, name: str) -> list[Meaning]:
        """The item and the group of this name."""
        return [
            Meaning(kind, f"{kind}:{name}", places[name])
            for kind, places in self._own.items()
            if name and name in places
        ]

    def labelled(self, name: str) -> list[Meaning]:
        """The labels that have this value; or else the one meaning of `LABEL=VALUE` or `LABEL:VALUE`."""
        found = [
            Meaning("label", f"{header}={name}", places[name])
            for header, places in self._by_label.items()
            if name and name in places
        ]
        return (
            found
            or [
                Meaning("label", name, places[value])
                for places, value in self._qualified(name)
                if value in places
            ][:1]
        )

    def _qualified(self, name: str) -> list[tuple[Places, str]]:
        """For each way to read the name as a column and a value, that column's places and the value."""
        columns = [*self._by_label.items(), *self._own.items()]
        found = []
        for sign in re.finditer("[=:]", name):
            header = name[: sign.start()].strip()
            alike = [column for column in columns if name_key(column[0]) == name_key(header)]
            alike.sort(key=lambda column: column[0] != header)
            found += [(places, name[sign.end() :].strip()) for _, places in alike[:1]]
        return found

    def meanings(self, name: str) -> list[Meaning]:
        if not (named := self.named(name)):
            self._refuse_other_spellings(name)
        return distinct_meanings(named or self.labelled(name))

    def _refuse_other_spellings(self, name: str) -> None:
        """An item typed as No-Go would silently miss the values and targets of NO-GO."""
        for header, places in self._by_label.items():
            others = self._spellings[header][_spelling(name)] if name and name in places else []
            if other := next((text for text in others if text != name), None):
                problem = f"{header} has {name!r}, and for {self.items[places[other][0]]} it has {other!r}"
                remedy = f"Spell it one way. If they differ, write {header}={name} for the one alone"
                raise InputError(Fault(problem, remedy))

    def select(self, selector: str) -> Bools:
        """By item, whether it is selected."""
        text = selector.strip()
        chosen = np.zeros(len(self.items), bool)
        if meanings := self.meanings(text):
            chosen[only_meaning(text, meanings).places] = True
            return chosen
        if not self.is_compound(text):
            raise InputError(self.unknown(text))
        if text.casefold().startswith(NOT):
            return ~self.select(text[len(NOT) :])
        return np.asarray(np.any([self.select(name) for name in listed_names(text)], axis=0))

    @staticmethod
    def is_compound(text: str) -> bool:
        return text.casefold().startswith(NOT) or listed_names(text) not in ([], [text])

    def is_rest(self, text: str) -> bool:
        """Whether this stands for the items that the other rows of a table leave."""
        return name_key(text) in _REST and not (self.named(text) or self.labelled(text))

    def unknown(self, name: str, bases: Sequence[str] = ()) -> Fault:
        for places, value in self._qualified(name):
            remedy = did_you_mean(value, places, f"Its values are {listing(filter(None, places))}")
            return Fault(f"no item has {name!r}", remedy)
        columns = (self._own["group"], *self._by_label.values(), self._own["item"])
        known = [*bases, *(text for places in columns for text in places if text)]
        labels = f"a value of {listing(self.labels)}" if self.labels else "a value in a column of your own"
        what = "item, group, label or base" if bases else "item, group or label"
        remedy = did_you_mean(name, known, f"Name an item, a group, or {labels}")
        return Fault(f"there is no {what} {name!r}", remedy)


def _spelling(text: str) -> str:
    """
    >>> _spelling("No go"), _spelling("NO-GO"), _spelling("A-"), _spelling("1-1")
    ('nogo', 'nogo', 'a-', '1-1')
    """
    return re.sub(r"(?<=[^\W\d])[ _-]+(?=\w)", "", spelling_key(text))


def _places_by_value(texts: Sequence[str]) -> Places:
    """A cell that lists several values, as "Jet; Turboprop" does, has each of them."""
    places = places_by_name(texts)
    for text in [text for text in places if EITHER in text]:
        for name in listed_names(text):
            places[name] = sorted({*places.get(name, ()), *places[text]})
    return places


def distinct_meanings(meanings: list[Meaning]) -> list[Meaning]:
    """Names of the very same items are one."""
    return [
        meaning
        for place, meaning in enumerate(meanings)
        if all(other.places != meaning.places for other in meanings[:place])
    ]


def only_meaning(name: str, meanings: list[Meaning]) -> Meaning:
    if len(meanings) > 1:
        kinds = listing(dict.fromkeys(meaning.kind for meaning in meanings))
        remedy = f"Write {' or '.join(meaning.spelling for meaning in meanings)}"
        raise InputError(Fault(f"{name!r} names more than one thing ({kinds})", remedy))
    return meanings[0]


def selected_in_row(selectors: Selectors, text: str, table: Table, row: int, findings: Findings) -> Bools:
    """The items of a selector in a table's column `items`. After a fault there are none."""
    try:
        return selectors.select(text)
    except InputError as error:
        [fault] = error.faults
        findings.add_rows(table, np.arange(len(table)) == row, "items", fault.problem, fault.remedy)
        return np.zeros(len(selectors.items), bool)
