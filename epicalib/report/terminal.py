"""An experiment's tables, as the terminal shows them."""

from epicalib.base.errors import counted
from epicalib.display.plain import paragraph, table
from epicalib.report.sections import all_tables
from epicalib.results.reading import Results


def tables_text(results: Results) -> str:
    runs = results.runs
    values = [runs[name].unique() for name in ("model", "dataset", "group")]
    shared = [str(each[0]) for each in values if len(each) == 1 and each[0]]
    heading = f"== {results.name} ({', '.join([counted(len(runs), 'run'), *shared])}) =="
    texts = [f"{paragraph(t.title)}\n{table(t.frame, t.labels)}" for t in all_tables(results)]
    return "\n\n".join([paragraph(heading), *texts])
