"""Read, clean, check and segment data."""

from epicalib.series.catalogue import bundled_datasets
from epicalib.series.checks import data_findings
from epicalib.series.cleaning import Change, prepare
from epicalib.series.files import Dataset, read_dataset
from epicalib.series.kinds import Kind, guess_kind
from epicalib.series.segmentation import Segmentation, split_at
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings
