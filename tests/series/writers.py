import io
from datetime import date

from arro3.core import Array, DataType, Table
from arro3.io import write_parquet


def parquet(columns, **options):
    """A file's bytes, from Arrow arrays, or lists of texts, numbers or dates."""

    def array(values):
        if isinstance(values, Array):
            return values
        if isinstance(values[0], date):
            days = [(value - date(1970, 1, 1)).days for value in values]
            return Array(days, DataType.int32()).cast(DataType.date32())
        kinds = {str: DataType.string(), int: DataType.int64(), float: DataType.float64()}
        return Array(values, kinds[type(values[0])])

    stream = io.BytesIO()
    table = Table.from_pydict({name: array(values) for name, values in columns.items()})
    write_parquet(table, stream, **options)
    return stream.getvalue()
