"""A part of the fleet, as named by selectors, bases and types of system: `ship_time@Acme,North`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import AT, DEPOT, TARGET_MEASURES, Field
from metricopt.scenario.selectors import Meaning, Selectors, distinct_meanings, only_meaning, places_by_name

# How the warning of a changed scenario begins.
WHAT_IF = "This is a what-if"
# The fields of the systems table.
TYPE_FIELDS = ("fleet", "operating_hours")
_OF_ITEMS = ("item", "group", "label")


class Selection(NamedTuple):
    """The places of some items at some bases, on some types of system. None stands for all of them."""

    items: list[int] | None = None
    bases: list[int] | None = None
    systems: list[int] | None = None
    selectors: tuple[str, ...] = ()  # that gave the items


def field_of(name: str) -> str:
    """Without the part of the fleet that it is for."""
    return name.partition(AT)[0]


def _levels(field: Field) -> set[str]:
    """What the field may differ by. A target for some items or types is a row of service_targets."""
    if field.name in TARGET_MEASURES:
        return {"item", "base", "system"}
    return {*field.level.split(" and "), *(["system"] if field.name in TYPE_FIELDS else [])}


def _level(meaning: Meaning) -> str:
    return "item" if meaning.kind in _OF_ITEMS else meaning.kind


class Fleet:
    """The names that select. One that has two meanings needs a prefix, as in `group:North`."""

    def __init__(self, selectors: Selectors, bases: Sequence[str], systems: Sequence[str]) -> None:
        self.selectors = selectors
        self.items = selectors.items
        self.bases = bases
        self.systems = systems
        self._places = {"base": places_by_name(bases), "system": places_by_name(systems)}

    def meanings(self, name: str, field: Field) -> list[Meaning]:
        """Those that suit the field, if any do. A label's value yields to any other name that does."""
        found = distinct_meanings(self.selectors.named(name)) + self._bases_and_types(name)
        if suitable := [meaning for meaning in found if _level(meaning) in _levels(field)]:
            return suitable
        of_items = self._of_items(name, field)
        return (of_items if "item" in _levels(field) else []) or found or of_items

    def _bases_and_types(self, name: str) -> list[Meaning]:
        prefix, _, bare = name.partition(":")
        found = []
        for kind, places in self._places.items():
            own = bare.strip() if prefix.strip().lower() == kind and name not in places else name
            found += [Meaning(kind, f"{kind}:{own}", places[own])] if own in places else []
        return found

    def _of_items(self, name: str, field: Field) -> list[Meaning]:
        if meanings := self.selectors.meanings(name):
            return meanings
        if field.name in TARGET_MEASURES and self.selectors.is_rest(name):
            return [Meaning("label", name, [])]
        if not self.selectors.is_compound(name):
            return []
        return [Meaning("label", name, np.flatnonzero(self.selectors.select(name)).tolist())]

    def split(self, text: str) -> list[str]:
        """Commas separate names, unless the whole text is one."""
        whole = text.strip()
        is_one = self.selectors.meanings(whole) or self._bases_and_types(whole)
        return [whole] if is_one else [name.strip() for name in text.split(",")]

    def select(self, names: Iterable[str], field: Field) -> Selection:
        """The items among the names, at the bases and on the types among them."""
        if field.level == "scenario":
            raise InputError(Fault(f"{field.name} is a setting of the whole scenario", "Name no part of it"))
        chosen: dict[str, set[int]] = defaultdict(set)
        selectors = []
        for name in names:
            meaning = self._meaning(name, field)
            if _level(meaning) not in _levels(field):
                remedy = "Name a base" if field.level == "base" else "Name items or a group"
                problem = f"{field.name} is by {field.level}, but {name!r} is a {meaning.kind}"
                raise InputError(Fault(problem, remedy))
            chosen[_level(meaning)].update(meaning.places)
            selectors += [name] if _level(meaning) == "item" else []
        if selectors and not chosen["item"] and field.name not in TARGET_MEASURES:
            raise InputError(Fault(f"{selectors[0]!r} leaves no item", f"Correct it in {field.name}"))
        items, bases, systems = (sorted(chosen[level]) or None for level in ("item", "base", "system"))
        return Selection(items, bases, systems, tuple(selectors))

    def _meaning(self, name: str, field: Field) -> Meaning:
        meanings = self.meanings(name, field)
        if not meanings and name.casefold() == DEPOT:
            remedy = f"Leave out {AT}{name}, and name a field of the depot, such as depot_repair_time"
            raise InputError(Fault("the depot is no base, and has fields of its own", remedy))
        if not meanings:
            raise InputError(self.selectors.unknown(name, [*self.bases, *self.systems]))
        meaning = only_meaning(name, meanings)
        if (
            name in self.systems
            and meaning.kind in ("label", "system")
            and field.name in ("demand_rate", "program")
        ):
            problem = f"{name!r} could mean all the demand of that type, or the items that name it"
            remedy = f"For the first, change operating_hours{AT}{name}. For the second, write system={name}"
            raise InputError(Fault(problem, remedy))
        return meaning
