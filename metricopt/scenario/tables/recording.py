"""From the logs of the tables to the record of how they were read."""

from metricopt.scenario.tables.headers import header_text
from metricopt.scenario.tables.record import ColumnRecord, Record, SheetRecord
from metricopt.scenario.tables.table import Findings, RawTable, Use, sample

_NOT_REACHED = Use("", "reading stopped before this column")


def record_of(findings: Findings) -> Record:
    """As far as the reading has come."""
    read = [sheet_record(raw, findings.unread.get(raw.source, "")) for raw in findings.sheets]
    sources = {raw.source for raw in findings.sheets}
    unread = [
        SheetRecord(source, "", why) for source, why in findings.unread.items() if source not in sources
    ]
    return Record((*read, *unread), findings.periods)


def sheet_record(raw: RawTable, why_unread: str = "") -> SheetRecord:
    uses, places = raw.stacked_in or (raw.uses, range(len(raw.headers)))
    columns = []
    for place, cells in enumerate(raw.columns):
        header = " ".join(header_text(raw.headers[place]).split())
        values = sample(cells)
        use = uses.get(places[place], Use("", "") if why_unread else _NOT_REACHED)
        if header or values:
            columns.append(ColumnRecord(raw.letter(place), header, use.field, use.unit, use.reason, values))
    table = "" if why_unread else raw.kind
    return SheetRecord(
        str(raw.source), table, why_unread, raw.header_row, raw.length, tuple(columns), tuple(raw.left_out)
    )
