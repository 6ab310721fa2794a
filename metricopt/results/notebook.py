"""How results look in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from metricopt.notes import cautions_among, notes_among
from metricopt.results.rates import rates_by_row
from metricopt.results.wording import cell_text

MOST_ROWS = 12
MOST_COLUMNS = 14


def notebook_html(summary: str, tables: Iterable[pd.DataFrame], warnings: Sequence[str] = ()) -> str:
    """The summary, the warnings, the first rows of each table that has any, and the notes on method."""
    parts = [f"<p><strong>{escape(summary)}</strong></p>"]
    parts += [f"<p><em>Warning:</em> {escape(warning)}</p>" for warning in cautions_among(warnings)]
    parts += [_table(table) for table in tables if len(table)]
    parts += [f"<p><small>{escape(note)}</small></p>" for note in notes_among(warnings)]
    # These classes keep MathJax from reading $x$ in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: pd.DataFrame) -> str:
    shown = rates_by_row(table.iloc[:MOST_ROWS, :MOST_COLUMNS])
    cells = [
        [cell_text(*cell) for cell in zip(shown, row, strict=True)] for row in shown.astype(object).to_numpy()
    ]
    html = pd.DataFrame(cells, shown.index, shown.columns).to_html(border=0, index=bool(table.index.name))
    size = f"<p><small>The first of {len(table):,} rows and {table.shape[1]} columns.</small></p>"
    return html if shown.shape == table.shape else html + size
