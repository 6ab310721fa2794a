"""What `inspect` prints."""

from metricopt.cli.printing import paragraph, table
from metricopt.cli.terminal import printable
from metricopt.errors import Fault, InputError, by_kind
from metricopt.results.inspection import Inspection, columns_shown, left_out_lines

_WIDEST_SAMPLE = 40


def show_inspection(inspection: Inspection) -> None:
    for sheet in inspection._record.sheets:
        paragraph(sheet.title)
        if sheet.columns:
            columns = columns_shown(sheet)
            columns["sample"] = columns["sample"].map(_shortened)
            table(
                columns
                if sheet.table
                else columns.drop(columns="why").rename(columns={"read as": "would be"}),
                len(columns),
                named_by_user=True,
            )
        if sheet.left_out:
            print()
        for line in left_out_lines(sheet):
            paragraph(line)
        print()
    if inspection._record.periods:
        paragraph(inspection._record.periods)
        print()
    for warning in inspection.warnings:
        paragraph(f"Note: {warning}")
    for line in str(InputError(inspection.faults)).splitlines():
        paragraph(f"Fault: {line}")
    if inspection.warnings or inspection.faults:
        print()
    for alike in by_kind(inspection.questions):
        _show_question(alike[0])
    paragraph(inspection.summary)


def _shortened(text: str) -> str:
    return text if len(text) <= _WIDEST_SAMPLE else text[: _WIDEST_SAMPLE - 3] + "..."


def _show_question(question: Fault) -> None:
    """Options are not wrapped, so that they can be copied."""
    paragraph(f"Question: {str(question).splitlines()[0]}")
    for answer in question.answers:
        print(printable(f"  If {answer.meaning}" + f" ({answer.sample})" * bool(answer.sample) + ":"))
        print(printable(f"    {answer.option}"))
        for number, line in enumerate(answer.stored.splitlines()):
            print(printable(f"    {'' if number else 'or in scenario.toml:':<21}{line}"))
    print()
