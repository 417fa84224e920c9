"""An experiment's answer and tables, as the terminal shows them."""

from epicalib.base.errors import counted, listed
from epicalib.display.plain import paragraph, table
from epicalib.display.selection import for_readers
from epicalib.display.table import Table
from epicalib.report.answer import sentences
from epicalib.report.sections import all_tables
from epicalib.report.sections.comparison import losses_joined
from epicalib.results.reading import Results

_ROOM = 40  # lines, beyond which minor tables are left to the report
_OUTLOOK = "outlook"  # the table of a forecast, which is cut to fit and stands alone
_FOOT, _FEWEST_ROWS = 2, 5


def tables_text(results: Results) -> str:
    runs = results.runs
    values = [runs[name].unique() for name in ("model", "dataset", "group")]
    shared = [str(each[0]) for each in values if len(each) == 1 and each[0]]
    heading = f"== {results.name} ({', '.join([counted(len(runs), 'run'), *shared])}) =="
    answer = "\n".join(map(paragraph, [heading, *sentences(for_readers(results))]))
    texts = {each: _text(each) for each in losses_joined(all_tables(results))}
    is_led = any(each.name == _OUTLOOK for each in texts)
    for each in (each for each in texts if each.name == _OUTLOOK):
        room = _ROOM - _lines(answer) - _FOOT
        cut = (_text(each, rows) for rows in range(min(len(each.frame), _ROOM), _FEWEST_ROWS, -1))
        texts[each] = next((t for t in cut if _lines(t) <= room), _text(each, _FEWEST_ROWS))
    used = sum(_lines(text) for each, text in texts.items() if not each.is_minor) + _lines(answer)
    left_out = []
    for each in [each for each in texts if each.is_minor]:
        if used + _lines(texts[each]) <= _ROOM and not is_led:
            used += _lines(texts[each])
        else:
            left_out.append(each.name)
            del texts[each]
    rest = [paragraph(f"More tables in the report: {listed(left_out, 9)}.")] * bool(left_out)
    return "\n".join(["\n\n".join([answer, *texts.values()]), *rest])


def _text(shown: Table, most_rows: int = 60) -> str:
    return (
        f"{paragraph(shown.title)}\n{table(shown.frame, shown.labels, shown.doubtful, most_rows)}"
    )


def _lines(text: str) -> int:
    """Count the lines, with the empty one that follows."""
    return text.count("\n") + 2
