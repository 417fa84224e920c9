import io
from datetime import date

from arro3.core import Array, DataType, Table
from arro3.io import write_parquet


def parquet(columns):
    """A file's bytes, from lists of texts, numbers or dates."""

    def array(values):
        if isinstance(values[0], date):
            days = [(value - date(1970, 1, 1)).days for value in values]
            return Array(days, DataType.int32()).cast(DataType.date32())
        kinds = {str: DataType.string(), int: DataType.int64(), float: DataType.float64()}
        return Array(values, kinds[type(values[0])])

    stream = io.BytesIO()
    write_parquet(Table.from_pydict({name: array(v) for name, v in columns.items()}), stream)
    return stream.getvalue()
