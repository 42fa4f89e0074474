"""Studies, trials, answers and fronts as HTML. Every cell is escaped here, and nowhere else is markup made."""

import html
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from asktell_client.errors import AsktellError
from asktell_client.models import Best, FrontPoint, Prediction, Trial
from asktell_client.wording import facts, tables
from asktell_client.wording.labels import Labels

if TYPE_CHECKING:
    from asktell_client.study import Study

# Of a longer list, the first and the last are shown. A plate of 96 is shown whole.
MOST_ROWS = 100
# Colours are left to the notebook's theme. Its MathJax must not read a price in dollars as a formula.
_TABLE = '<table class="tex2jax_ignore mathjax_ignore" style="margin:0;font-variant-numeric:tabular-nums">'
_CELL = 'style="text-align:left;vertical-align:top;padding:0.25em 0.7em;max-width:48em"'


def _cell(tag: str, text: str) -> str:
    return f"<{tag} {_CELL}>{html.escape(text)}</{tag}>"


def _facts(lines: facts.Facts) -> str:
    rows = (f"<tr>{_cell('th', label)}{_cell('td', text)}</tr>" for label, text in lines)
    return f"{_TABLE}<tbody>{''.join(rows)}</tbody></table>"


def _table(table: tables.Table) -> str:
    head = "".join(_cell("th", heading) for heading in table.headings)
    rows = "".join(f"<tr>{''.join(_cell('td', text) for text in row)}</tr>" for row in table.rows)
    return f'<div style="overflow-x:auto">{_TABLE}<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'


def of_study(study: "Study") -> str:
    """As it is now. A display should neither hang in an outage nor wait for a model, so `best` is not asked for."""
    outage = [("Warning", "The server did not give the study, so this is how it was last seen.")]
    with suppress(AsktellError):
        study._body = study._request("GET", study._path, expect="solver", retry_seconds=0, timeout=5)
        outage = []
    labels, lines = Labels(study._body), facts.of_study(study._body)
    if observed := study._body["best_observed"]:
        lines.append(facts.of_best_single(observed, labels))
    return _facts(lines + outage)


def of_one(shown: object, study: Mapping[str, Any]) -> str | None:
    labels = Labels(study)
    if isinstance(shown, Trial):
        return _facts(facts.of_trial(shown, labels))
    if isinstance(shown, Best):
        return _facts(facts.of_best(shown, labels))
    if isinstance(shown, Prediction):
        return _facts(facts.of_prediction(shown, labels))
    return of_rows([shown], study)


def of_rows(rows: Sequence[Any], study: Mapping[str, Any]) -> str | None:
    """None leaves it to the plain display."""
    hidden = max(len(rows) - MOST_ROWS, 0)
    shown = [*rows[: MOST_ROWS // 2], *rows[MOST_ROWS // 2 + hidden :]]
    if {type(each) for each in shown} == {FrontPoint}:
        table = tables.of_front(shown, Labels(study))
    elif {type(each) for each in shown} == {Trial}:
        table = tables.of_trials(shown, Labels(study))
    else:
        return None
    if not hidden:
        return _table(table)
    table.rows.insert(MOST_ROWS // 2, ("…",) * len(table.headings))
    return f"{_table(table)}<p>{hidden:,} of {len(rows):,} are not shown. <code>.to_frame()</code> has them all.</p>"
