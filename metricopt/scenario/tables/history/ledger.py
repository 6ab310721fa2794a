"""A ledger as a stock system exports it: which column is the quantity, and which rows are demand."""

import re

import numpy as np

from metricopt.scenario.names import listing
from metricopt.scenario.tables.answers import (
    MOST_ANSWERS,
    by_filter,
    by_mapping,
    filter_text,
    one_of_columns,
    value_counts,
)
from metricopt.scenario.tables.headers import IGNORE, header_words
from metricopt.scenario.tables.history.columns import HistoryColumns
from metricopt.scenario.tables.repeated_rows import row_groups
from metricopt.scenario.tables.row_filters import rough_numbers
from metricopt.scenario.tables.table import Column, Use, holds_numbers, is_empty, objects

# These patterns decide what is asked, and in which order the answers come. No row is dropped by them.
_QUANTITY = re.compile(
    r"\b(?:qty|quantity|qtd|qte|qté|quantidade|cantidad|menge|anzahl|aantal|units|pcs|pieces)\b"
)
_IDENTIFIER = re.compile(
    r"(?:\w id|[a-z]{3}id|^id|\w (?:no|nr|num|number|key)|\b(?:document|doc|serial|code|type))$"
)
_PRICE = re.compile(r"\b(?:price|cost|usd|eur|gbp)\b")
# Beside a quantity, these are sums of money.
_VALUE = re.compile(r"\b(?:value|amount|valor|valeur|montant|importe|wert|betrag)\b")
_MOVEMENT_HEADER = re.compile(
    r"(?:(?:\w+ )?(?:movement|move|mvmt|mvt|mv|transaction|trans|txn|trx|tx|entry|document|doc"
    r"|posting|record) ?"
    r"(?:type|typ|ty|code|kind|text|category|class|name|description)(?: \w+)?"
    r"|type of (?:movement|transaction)|movement|mvt|mv t|transaction|bwart|bwa|shkzg|bewegungsart"
    r"|direction|in out|d c(?: ind\w*)?|debit credit(?: ind\w*)?)"
)
_KIND_HEADER = re.compile(r"typ$|^code$|\b(?:type|tipo|kind|art|action|activity|event|operation)\b")
_KIND_OF_THING = re.compile(
    r"\b(?:item|part|material|aircraft|a c|ac|system|vehicle|engine|equipment|site|base)\b"
)
_ISSUE = re.compile(
    r"\b(?:issues?d?|iss|gi|wo|out|consum\w*|usage|used|remov\w*|demand|sales?|withdraw\w*|\w*ausgang|abgang|salida"
    r"|sa[ií]da|sortie|2[026]1|281)\b"
)
_NO_ISSUE = re.compile(
    r"\b(?:receipts?|received?|rcpt|rct|rcv|gr|po|in|purchase|returns?|returned|reversal|transfer\w*|adj|adjust\w*"
    r"|install\w*|opening|\w*eingang|zugang|entrada|entrée|réception)\b"
)
_MOST_MOVEMENTS = 60
_FEW_KINDS = 6
_LOT_FACTOR = 4
_SAMPLED_ROWS = 2000
_LONGEST_MOVEMENT = 5  # words


def quantity_candidates(columns: HistoryColumns) -> list[int]:
    """The columns of numbers that are not named as identifiers, codes or prices, with the likeliest first."""
    words = {place: header_words(header) for place, header in columns.unknown().items()}

    def is_other(text: str) -> bool:
        return bool(_IDENTIFIER.search(text) or _PRICE.search(text) or _MOVEMENT_HEADER.fullmatch(text))

    def unlikeliness(place: int) -> tuple[bool, float]:
        return not _QUANTITY.search(words[place]), _digits(columns.raw.columns[place])

    places = [
        place
        for place, text in words.items()
        if holds_numbers(columns.raw.columns[place]) and place not in columns.raw.filtered
        if _QUANTITY.search(text) or not is_other(text)
    ]
    if any(_QUANTITY.search(words[place]) for place in places):
        places = [
            place for place in places if _QUANTITY.search(words[place]) or not _VALUE.search(words[place])
        ]
    return sorted(places, key=unlikeliness)


def _digits(cells: np.ndarray) -> float:
    """How many the column's numbers usually have before any decimal mark."""
    return float(np.median(np.floor(np.log10(np.abs(rough_numbers(cells[:200])).clip(min=1))))) + 1


def fill_other_movements(columns: HistoryColumns, quantity: Column) -> None:
    """Where receipts have a column of their own, their rows have no demand, and are no gaps."""
    raw = columns.raw
    is_blank = np.array([is_empty(cell) for cell in quantity.cells.tolist()], dtype=bool)
    for place in columns.left_over() if is_blank.any() else ():
        is_filled = np.array([not is_empty(cell) for cell in raw.columns[place].tolist()], dtype=bool)
        if is_filled.any() and is_blank[is_filled].all() and holds_numbers(raw.columns[place]):
            quantity.cells = np.where(is_filled, 0.0, quantity.cells)


def ask_for_quantity(columns: HistoryColumns, places: list[int]) -> None:
    raw = columns.raw
    findings = columns.findings
    answers = one_of_columns("it holds the units demanded", raw, places, "history", findings)
    is_likely = (
        _QUANTITY.search(header_words(columns.headers[places[0]])) or _digits(raw.columns[places[0]]) < 2
    )
    one_each = by_mapping("every row is one unit", raw, dict.fromkeys(places, IGNORE), findings)
    answers.insert(len(answers) if is_likely else 0, one_each)
    names = listing(columns.headers[place] or raw.letter(place) for place in places)
    findings.ask(f"{'any of ' * (len(places) > 1)}{names} could be the quantity", answers, raw.source)
    columns.taken.update(places)
    raw.uses.update(dict.fromkeys(places, Use("", "it is in question")))


def check_movements(columns: HistoryColumns, items: np.ndarray) -> bool:
    """Ask which rows are demand, if a column tells kinds of movement apart. True if `where` chose by one."""
    raw = columns.raw
    free = [place for place in range(len(raw.columns)) if place not in columns.taken]
    values = {place: values for place in free if (values := _movements(columns, place, items))}
    chosen = [place for place in values if place in raw.filtered]
    settled = chosen + [place for place in values if (m := columns.matches[place]) and m.name == IGNORE]
    for place in sorted(values, key=lambda place: -len(values[place])):
        # A code and its text are one question.
        if len(values[place]) > 1 and not any(_follows(columns, place, other) for other in settled):
            _ask_which_rows(columns, place, values[place])
            settled.append(place)
    for place in chosen:
        _warn_of_receipts(columns, place, values[place])
    return bool(chosen)


def _movements(columns: HistoryColumns, place: int, items: np.ndarray) -> list[str]:
    """The column's values, commonest first, if its header or cells show them to be kinds of movement."""
    cells = columns.raw.columns[place]
    if len(set(cells[:_SAMPLED_ROWS].tolist())) > _MOST_MOVEMENTS:
        return []
    values = [text for text, _ in value_counts(columns.raw, place).most_common()]
    words = header_words(columns.headers[place])
    if _MOVEMENT_HEADER.fullmatch(words):
        return values
    short = [header_words(text) for text in values if len(text.split()) <= _LONGEST_MOVEMENT]
    has_issues = any(map(_is_issue, short))
    has_others = any(map(_NO_ISSUE.search, short))
    if has_issues and (has_others or place in columns.raw.filtered):
        return values
    is_kind = bool(_KIND_HEADER.search(words)) and not _KIND_OF_THING.search(words)
    if (
        not is_kind
        and not (has_others and len(short) == len(values))
        and not _splits_lots(columns, place, values)
    ):
        return []
    # A column that only describes the item has one value in all its rows.
    varies = row_groups([items, cells]).max() > row_groups([items]).max()
    return values if varies or (is_kind and (has_others or place in columns.raw.filtered)) else []


def _splits_lots(columns: HistoryColumns, place: int, values: list[str]) -> bool:
    """Whether the rows with one of a few texts have far larger quantities, as receipts have."""
    raw = columns.raw
    quantities = [raw.columns[k] for k, use in raw.uses.items() if use.field == "history"]
    is_few = 1 < len(values) <= min(_FEW_KINDS, raw.length // 2)
    if not is_few or len(quantities) != 1 or holds_numbers(raw.columns[place]):
        return False
    sizes = np.abs(rough_numbers(quantities[0][:_SAMPLED_ROWS]))
    kinds = row_groups([raw.columns[place][:_SAMPLED_ROWS]])
    usual = [np.median(sizes[kinds == kind]) for kind in range(kinds.max() + 1)]
    return bool(max(usual) >= _LOT_FACTOR * max(min(usual), 1))


def _is_issue(text: str) -> bool:
    return bool(_ISSUE.search(text)) and not re.search(r"revers|return|receipt", text)


def _follows(columns: HistoryColumns, place: int, other: int) -> bool:
    """Whether the other column's value fixes this one's."""
    texts = [objects([filter_text(cell) for cell in columns.raw.columns[k].tolist()]) for k in (place, other)]
    return bool(row_groups(texts).max() == row_groups(texts[1:]).max())


def _ask_which_rows(columns: HistoryColumns, place: int, values: list[str]) -> None:
    raw = columns.raw
    findings = columns.findings
    issues = [text for text in values if _is_issue(header_words(text))]
    choices = [issues] if 1 < len(issues) < len(values) else []
    choices += [[text] for text in sorted(values, key=lambda text: text not in issues) if text][:MOST_ANSWERS]
    answers = [by_filter(f"only {listing(kept)} is demand", raw, place, kept, findings) for kept in choices]
    answers.append(by_mapping("every row is demand", raw, {place: IGNORE}, findings))
    problem = (
        f"the rows are of several kinds ({listing(text or 'empty' for text in values)}), and receipts or "
        "transfers must not count. Which are demand?"
    )
    advice = "Name several with commas between them"
    findings.ask(
        problem, answers, raw.source, columns.headers[place] or raw.letter(place), advice * (len(values) > 2)
    )
    columns.taken.add(place)
    raw.uses[place] = Use("", "it is in question")


def _warn_of_receipts(columns: HistoryColumns, place: int, values: list[str]) -> None:
    """Rows that `where` keeps all count as demand, unless their signs differ."""
    raw = columns.raw
    others = [
        text for text in values if _NO_ISSUE.search(words := header_words(text)) and not _is_issue(words)
    ]
    amounts = [raw.columns[k] for k, use in raw.uses.items() if use.field == "history"]
    if others and not any(
        re.search(r"[-−(]", str(cell)) for cells in amounts for cell in set(cells.tolist())
    ):
        columns.findings.warnings.append(
            f"{raw.source}: the rows of {listing(others)} count as demand, since where keeps them."
        )
