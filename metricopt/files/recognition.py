"""Which headers show that a row is the header of a table."""

from metricopt.files.grid import Recogniser
from metricopt.scenario.fields import LAYOUTS
from metricopt.scenario.tables.headers import IGNORE, HeaderMap
from metricopt.scenario.tables.history.columns import match_history


def recogniser(kind: str, mapping: HeaderMap) -> Recogniser:
    """A table of items may turn out to be a flat one."""
    fields = LAYOUTS["flat" if kind == "items" else kind].fields

    def recognise(header: str) -> str | None:
        if kind == "history":
            match = match_history(header, mapping)
            return match.name if match and match.name in ("item", "date") else None
        match = mapping.match(header, fields, kind)
        if match and match.name != IGNORE:
            return match.name
        return "stock" if header.casefold() == "depot" and kind == "stock" else None

    return recognise
