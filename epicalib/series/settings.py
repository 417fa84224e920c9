"""The `dataset` keys of a config."""

import io
import re
from datetime import date as Date
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest
from epicalib.base.settings import Settings, as_list, or_text, short_for

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DATE_FORMATS = ("yearweek", "yearmonth", "excel", "day", "week", "fortnight", "month", "year")
_STEPS = ("repair", "redistribute_negatives", "spread_zeros", "rolling_mean")


def _as_text(given: Any) -> Any:
    """Let Python's own dates, paths and truth values stand for their text."""
    return str(given) if isinstance(given, Date | PurePath | bool) else given


def lacks_year(pattern: str) -> bool:
    """Return whether a date format names a day and a month, but no year."""
    has_day = "%d" in pattern and re.search("%[mbB]", pattern)
    return bool(has_day) and not re.search("%[YyG]", pattern)


def one_or_more(item: Any) -> BeforeValidator:
    """Lets one value stand for a list of one, and tells the JSON Schema so."""
    return BeforeValidator(as_list, json_schema_input_type=item | list[item])


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
Texts = Annotated[tuple[Text, ...], one_or_more(Text)]
Choices = Annotated[tuple[Text | None, ...], Field(min_length=1), one_or_more(Text | None)]
DayCount = Annotated[int, Field(strict=True, ge=1, le=limits.DAYS)]
Interval = Literal["daily", "weekly", "monthly", "yearly", "irregular"] | DayCount


class DateParts(Settings):
    """The columns that together name a day, a month, or an epidemiological week."""

    year: str | None = Field(None, description="The column of years.")
    month: str | None = Field(None, description="The column of months.")
    day: str | None = Field(None, description="The column of days of the month.")
    week: str | None = Field(
        None, description="The column of week numbers; without year, of both, as in 202103."
    )
    system: Literal["mmwr", "iso"] = Field(
        "mmwr",
        description="mmwr weeks end on Saturday, iso weeks on Sunday. Left out, it yields to what "
        "the weeks 53 or the header show.",
    )

    @property
    def headers(self) -> dict[str, str]:
        parts = {"year": self.year, "month": self.month, "day": self.day, "week": self.week}
        return {part: header for part, header in parts.items() if header is not None}

    @property
    def stated_system(self) -> str | None:
        return self.system if "system" in self.model_fields_set else None

    @model_validator(mode="after")
    def _name_a_date(self) -> Self:
        if " ".join(self.headers) not in ("year month day", "year month", "year week", "week"):
            raise InputError(
                "names no date. Give year, month and day; year and month; or year and week."
            )
        if self.stated_system and not self.week:
            raise InputError("applies to weeks only. Remove it.", ("system",))
        return self


class RollingMean(Settings):
    rolling_mean: DayCount = Field(description="The days in the window that ends on each row.")


class Repairing(Settings):
    repair: Texts = Field(
        description="The columns to mend: new counts if they are in new_counts, and else running "
        "totals. Empty: those of new_counts, and all that look cumulative."
    )
    keep_total: bool = Field(
        False,
        description="Spread each backlog or removal over the older rows, so that the final total "
        "is the file's. The last four weeks stay as they are.",
    )
    drop_incomplete: bool = Field(
        False,
        description="Leave out last rows that look incomplete. A forecast needs no such key, as it "
        "estimates them.",
    )


def _step(given: Any) -> Any:
    if isinstance(given, str) and given not in _STEPS:
        raise InputError(f"{given} is not a cleaning step. {suggest(given, _STEPS)}")
    if given == "repair":
        return {"repair": []}
    return {"rolling_mean": 7} if given == "rolling_mean" else given


Step = Annotated[
    Literal["repair", "redistribute_negatives", "spread_zeros", "rolling_mean"]
    | RollingMean
    | Repairing,
    BeforeValidator(_step),
]


class FileSettings(Settings):
    """How one file is read."""

    path: Text | None = Field(
        None, description="A CSV, TSV, xlsx, xls, Parquet or JSON file, relative to the config."
    )
    date: str | DateParts | None = Field(
        None,
        description="The column of dates or whole day numbers, {year: COL, month: COL, day: COL} "
        "or {year: COL, week: COL}. Default: detected.",
    )
    date_format: str | None = Field(
        None,
        description='A strftime pattern such as "%d/%m/%Y"; yearweek, yearmonth or excel; or '
        "what bare numbers count: day, week, fortnight, month or year. Default: detected.",
    )
    year: Annotated[int, Field(ge=1000, le=9000)] | None = Field(
        None, description="The year of the file's first row, for dates that have none."
    )
    dated_by: Literal["start", "end"] | None = Field(
        None,
        description="Which end of its interval a row's date is. Default: end, unless the header "
        "says start.",
    )
    columns: dict[str, str] = Field(
        default_factory=dict, description="{name in expressions: header in the file}."
    )
    select: dict[str, Choices] = Field(
        default_factory=dict,
        description="The rows to keep: {column: a value, a list of values, or null for empty}.",
    )
    group: str | None = Field(None, description="A column; each value is fitted on its own.")
    combine: Literal["sum", "mean", "first", "last", "count"] | None = Field(
        None,
        description="How several rows for one date become one, such as sum for a country's "
        "provinces. count counts the rows of a line list, into the column `count`. "
        "Default: they are an error.",
    )
    new_counts: Texts = Field(
        (), description="The columns that hold new counts, and not cumulative or current ones."
    )
    rolling: dict[str, Literal["sum", "mean"]] = Field(
        default_factory=dict,
        description="{column: sum or mean}, for a running sum or mean of seven days. Every seventh "
        "day, back from the newest, is then read as a week's new counts.",
    )
    interval: Interval | None = Field(
        None,
        description="The time that a row reports on: daily, weekly, monthly, yearly, a number of "
        "days, or irregular (since the previous row). Default: detected.",
    )
    layout: Literal["long", "wide"] | None = Field(
        None,
        description="long has a row per date; wide has a column per date, and yields the column "
        "`value`. Default: detected.",
    )
    sheet: str | None = Field(
        None, description="A workbook's sheet or a JSON list, by name. Default: detected."
    )
    header_line: Annotated[int, Field(ge=1)] | None = Field(
        None, description="The line that holds the headers, counted from 1. Default: detected."
    )
    separator: str | None = Field(
        None, description="The character between cells, or tab or space. Default: detected."
    )
    encoding: str | None = Field(
        None, description="The text encoding, such as utf-8 or cp1250. Default: detected."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark; the other one separates thousands. Default: detected."
    )
    missing: Texts = Field((), description='Further spellings of a missing value, such as "n.r.".')
    absent: Literal["zero"] | None = Field(
        None,
        description="zero reads a date without a row as one without cases, from the file's first "
        "date to its last. Default: such a date is missing.",
    )

    @field_validator("date_format")
    @classmethod
    def _format_names_a_year(cls, given: str | None) -> str | None:
        if given is None or given in _DATE_FORMATS or lacks_year(given):
            return given
        if not any(year in given for year in ("%Y", "%y", "%G")):
            raise InputError(
                f'{given} is not a pattern with a year. Write one such as "%d/%m/%Y", or one of: '
                f"{', '.join(_DATE_FORMATS)}."
            )
        return given

    @field_validator("separator")
    @classmethod
    def _separator_is_one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        separator = _SEPARATORS.get(given.lower(), given)
        if len(separator) != 1 or separator in '"\r\n\0':
            raise InputError(f'{given!r} cannot separate cells. Write ",", ";", "|", tab or space.')
        return separator

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, given: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=given or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"{given} is not a text encoding. Write one such as utf-8, utf-16 or cp1252."
            ) from None
        return given


class JoinedFile(FileSettings):
    shift: int = Field(
        0, ge=-6, le=6, description="Days to add to its dates, so that its weeks are the others'."
    )


Joined: Any = or_text(JoinedFile, short_for("path"))


class DatasetSettings(FileSettings):
    """Where the data is, which part of it to use, and how to clean it."""

    name: str | None = Field(None, description="A bundled dataset; `epicalib list` shows them.")
    as_of: str | None = Field(
        None,
        description="The column of each row's date of publication, or of a line list's date of "
        "report. A fit uses the latest values, and a backtest those of its day.",
    )
    weight: str | None = Field(
        None,
        description="Under combine: count, the column of the cases that each row adds, as in a "
        "table by date of onset and of report. Default: one.",
    )
    start: Text | int | None = Field(None, description="The first date or day number to use.")
    end: Text | int | None = Field(None, description="The last date or day number to use.")
    population: PositiveFloat | dict[str, PositiveFloat] | str | None = Field(
        None, description="N: a number, a mapping by group, or a column."
    )
    clean: Annotated[tuple[Step, ...], one_or_more(Step)] = Field(
        (),
        description="Steps, in order: repair or {repair: COLUMNS}, redistribute_negatives, "
        "spread_zeros, rolling_mean (7 days) or {rolling_mean: DAYS}.",
    )
    aggregate: Literal["weekly", "monthly"] | None = Field(
        None, description="One row for each seven days from the first date, or each calendar month."
    )
    join: Annotated[tuple[Joined, ...], one_or_more(Joined)] = Field(
        (),
        max_length=limits.JOINED_FILES,
        description="Further files, matched by date and group. Each is a path, or has the keys "
        "from path to absent, and shift: days to add to its dates.",
    )

    @field_validator("population", mode="before")
    @classmethod
    def _population_is_positive(cls, given: Any) -> Any:
        if isinstance(given, int | float) and (isinstance(given, bool) or not 0 < given < 1e300):
            raise InputError(f"{given} cannot be a population. Write a number above 0.")
        if isinstance(given, str) and given[:1].isdigit() and set(given) <= set("0123456789.,' "):
            raise InputError(f"{given} is text. Write the number without separators or quotes.")
        return given

    @model_validator(mode="after")
    def _weighs_cases(self) -> Self:
        if self.weight is not None and self.combine != "count":
            raise InputError("needs dataset.combine: count. Set that, or remove it.", ("weight",))
        return self

    @model_validator(mode="after")
    def _rolls_alone(self) -> Self:
        if self.rolling and (self.aggregate or self.combine == "count"):
            other = "aggregate" if self.aggregate else "combine: count"
            raise InputError(
                f"reads whole weeks, so cannot stand beside {other}. Remove one.", ("rolling",)
            )
        return self

    @model_validator(mode="after")
    def _absence_has_one_meaning(self) -> Self:
        if self.absent and (self.as_of is not None or self.interval == "irregular"):
            other, meaning = "as_of", "keeps its earlier value"
            if self.as_of is None:
                other, meaning = "interval: irregular", "is counted in the next row"
            raise InputError(
                f"cannot stand beside {other}, under which a date without a row {meaning}. "
                "Remove one.",
                key=("absent",),
            )
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.name is not None and self.path is not None:
            raise InputError(
                "names a bundled dataset, but path names a file. Keep one; "
                "label gives a dataset a name of your own.",
                key=("name",),
            )
        return self

    @model_validator(mode="after")
    def _joins_one_version(self) -> Self:
        if self.join and self.as_of is not None:
            raise InputError(
                "cannot stand beside as_of, as the other files do not say what was known when. "
                "Remove one, or put all columns into one file.",
                ("join",),
            )
        return self
