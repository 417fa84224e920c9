from pathlib import Path

import numpy as np
import pytest

from epicalib.base.errors import InputError
from epicalib.series import DatasetSettings, Series, read_dataset


class Reader:
    """Writes a data file, and reads it back."""

    def __init__(self, folder: Path):
        self.folder = folder

    def dataset(self, content, names=("cases",), **settings):
        data = content if isinstance(content, bytes) else content.encode("utf-8")
        (self.folder / "cases.csv").write_bytes(data)
        return read_dataset(DatasetSettings(path="cases.csv", **settings), names, self.folder)

    def values(self, content, name="cases", **settings):
        """The only group's column, by date."""
        (series,) = self.dataset(content, [name], **settings).raw
        return dict(zip(map(series.label, series.days), series.columns[name], strict=True))

    def notes(self, content, names=("cases",), **settings):
        return "\n".join(self.dataset(content, names, **settings).notes)

    def error(self, content, names=("cases",), **settings):
        with pytest.raises(InputError) as caught:
            self.dataset(content, names, **settings)
        return caught.value


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


@pytest.fixture
def make_series():
    def make(values, days=None, new=False, interval=1, population=None, start="2021-01-01"):
        offsets = np.arange(len(values)) * interval if days is None else np.array(days)
        dates = np.datetime64(start).astype(np.int64) + offsets
        columns = {"cases": np.array(values, dtype=float)}
        new_counts = frozenset(["cases"] if new else [])
        return Series("", dates, True, columns, population, dates - interval, new_counts)

    return make


@pytest.fixture
def bundled():
    def load(name, *names, **settings):
        return read_dataset(DatasetSettings(name=name, **settings), names, Path())

    return load
