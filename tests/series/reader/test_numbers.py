import numpy as np
import pytest


def file_of(*cells):
    return "day;cases;other\n" + "".join(f"{day};{cell};1\n" for day, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("224.0", "1.234"), [224, 1.234]),
        (("0,5", "1.234"), [0.5, 1234]),
        (("1.234", "1.234.567"), [1234, 1234567]),
        (("1,234.5", "12,34,567"), [1234.5, 1234567]),
        (("1 234", "1\u202f234,5", "1’234"), [1234, 1234.5, 1234]),
        (("0.125", "1.250"), [0.125, 1.25]),
        (("1,5E+03", "−4", "+2", "'7", "１２"), [1500, -4, 2, 7, 12]),
        (("1.200E+03", "3E+00", "987"), [1200, 3, 987]),
        (("1,200E+03", "-1,250e-1", "12,500e2"), [1200, -0.125, 1250]),
        (("1.200e3", "1,234", "1,234.5E1"), [1200, 1234, 12345]),
        (("1,200e3", "1.234"), [1200, 1234]),
    ],
)
def test_spellings(read, cells, values):
    assert list(read.values(file_of(*cells)).values()) == values


def test_three_digits_after_one_mark_need_the_setting(read):
    content = file_of("987", "1.234")
    error = read.error(content)
    assert (error.line, "could be 1.234 or 1234. Set dataset.decimal" in error.message) == (3, True)
    assert read.values(content, decimal=",")["1"] == 1234
    assert read.values(content, decimal=".")["1"] == 1.234


def test_the_mark_before_an_exponent_never_groups_thousands(read):
    assert read.values('day,cases\n1,"1,200E+03"\n') == {"1": 1200}
    assert "decimal mark" in read.error(file_of("1.200E+03"), decimal=",").message
    assert "another decimal mark" in read.error(file_of("0,5", "1.200E+03")).message


def test_day_numbers_may_have_exponents(read):
    content = "day,cases\n0.000e+00,1\n1.200e+01,2\n"
    assert read.values(content) == {"0": 1, "12": 2}
    assert "not a whole day" in read.error(content + "1.250e+01,3\n").message


def test_zero_with_an_exponent_is_no_case(read):
    content = "year,week,cases\n2021,52,1.0E+01\n2021,53,0.0E-10\n2022,1,2.0E+01\n"
    assert list(read.values(content).values()) == [10, 20]


def test_another_used_column_settles_the_mark(read):
    (series,) = read.dataset("day;cases;rate\n1;1.234;0,5\n", ["cases", "rate"]).raw
    assert series.columns["cases"][0] == 1234


def test_commas_in_a_comma_separated_file_group_thousands(read):
    content = 'day,cases\n1,"1,234"\n'
    assert read.values(content) == {"1": 1234}
    assert "thousands" in read.notes(content)


def test_missing_is_never_zero(read):
    content = file_of("", "NA", "n/a", "#N/A", "–", "X", "<5", "999", "0")
    (series,) = read.dataset(content, ["cases", "other"], missing=["<5", 999]).raw
    np.testing.assert_array_equal(series.columns["cases"], [np.nan] * 8 + [0])


@pytest.mark.parametrize(
    "cell", ["<0.5", "<1", "5-9", "inf", "1e999", "12%", "12²", "1_000", "#DIV/0!", "2,5"]
)
def test_what_is_not_a_number_is_refused(read, cell):
    error = read.error(file_of("0.5", cell))
    assert (error.line, error.message.startswith(f"{cell} in cases")) == (3, True)


def test_a_number_whose_sums_would_overflow_is_refused(read):
    assert read.error("day,cases\n1,5\n2,1.7e308\n2,1.7e308\n", combine="sum").line == 3
