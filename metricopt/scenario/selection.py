"""A part of the fleet, as named by items, groups and bases: `ship_time@Acme,North`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import DEPOT, Field
from metricopt.scenario.names import did_you_mean, listing

AT = "@"
# How the warning of a changed scenario begins.
WHAT_IF = "This is a what-if"
_KINDS = ("item", "group", "base")


class Selection(NamedTuple):
    """The places of some items at some bases. None stands for all of them."""

    items: list[int] | None
    bases: list[int] | None


class Fleet:
    """The names that select. One that has two meanings needs a prefix, as in `group:North`."""

    def __init__(self, items: Sequence[str], groups: Sequence[str], bases: Sequence[str]) -> None:
        self.items = items
        self.bases = bases
        self._places: dict[str, dict[str, list[int]]] = {}
        for kind, names in zip(_KINDS, (items, groups, bases), strict=True):
            self._places[kind] = defaultdict(list)
            for place, name in enumerate(names):
                self._places[kind][name].append(place)
        self._places["group"].pop("", None)

    def meanings(self, name: str, field: Field) -> list[tuple[str, list[int]]]:
        """Each kind of thing that has this name, with the places of its items or its base."""
        found = [(kind, self._places[kind][name]) for kind in _KINDS if name in self._places[kind]]
        kind, _, bare = name.partition(":")
        if not found and bare.strip() in self._places.get(kind.strip().lower(), ()):
            return [(kind.strip().lower(), self._places[kind.strip().lower()][bare.strip()])]
        suitable = [each for each in found if each[0].replace("group", "item") in field.level]
        # An item that is alone in a group of its own name is the same either way.
        is_same = [kind for kind, _ in suitable] == ["item", "group"] and suitable[0][1] == suitable[1][1]
        return suitable[:1] if is_same else suitable or found

    def split(self, text: str, field: Field) -> list[str]:
        """Commas separate names, unless the whole text is one."""
        return [text.strip()] if self.meanings(text.strip(), field) else [n.strip() for n in text.split(",")]

    def select(self, names: Iterable[str], field: Field) -> Selection:
        """The items and groups among the names, at the bases among them."""
        if field.level == "scenario":
            raise InputError(Fault(f"{field.name} is a setting of the whole scenario", "Name no part of it"))
        chosen: dict[str, set[int]] = defaultdict(set)
        for name in names:
            kind, places = self._meaning(name, field)
            key = kind.replace("group", "item")
            if key not in field.level:
                remedy = "Name items or a group" if field.level == "item" else "Name a base"
                raise InputError(Fault(f"{field.name} is by {field.level}, but {name!r} is a {kind}", remedy))
            chosen[key].update(places)
        return Selection(sorted(chosen["item"]) or None, sorted(chosen["base"]) or None)

    def _meaning(self, name: str, field: Field) -> tuple[str, list[int]]:
        meanings = self.meanings(name, field)
        if len(meanings) > 1:
            kinds = [kind for kind, _ in meanings]
            remedy = f"Write {' or '.join(f'{kind}:{name}' for kind in kinds)}"
            raise InputError(Fault(f"{name!r} names more than one thing ({listing(kinds)})", remedy))
        if not meanings and name.casefold() == DEPOT:
            remedy = f"Leave out {AT}{name}, and name a field of the depot, such as depot_repair_time"
            raise InputError(Fault("the depot is no base, and has fields of its own", remedy))
        if not meanings:
            known = [name for kind in reversed(_KINDS) for name in self._places[kind]]
            remedy = did_you_mean(name, known, f"Correct it in {field.name}")
            raise InputError(Fault(f"there is no item, group or base {name!r}", remedy))
        return meanings[0]
