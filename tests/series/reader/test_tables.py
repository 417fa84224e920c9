"""Encodings, separators, headers, footers and ragged rows."""

import gzip

import pytest

CLEAN = "date,cases\n2021-03-01,5\n2021-03-02,80\n2021-03-03,1234\n"
VALUES = {"2021-03-01": 5, "2021-03-02": 80, "2021-03-03": 1234}
ROWS = CLEAN.split("\n", 1)[1]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ", "   ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        '\ufeff" Date "," CASES"\n' + ROWS,
        "Cases by day, all ages\n\n" + CLEAN,
        "Report,Influenza\nUpdated,2021-04-01\nPopulation,763\n" + CLEAN,
        "date,cases\n(yyyy-mm-dd),(people)\n" + ROWS,
        CLEAN + "Total,1319\n\nSource: the ministry, its agencies, and others\n3\n",
        CLEAN.replace("2021-03-02", "date,cases\nsee,below\n2021-03-02"),
        "date,cases\n" + ROWS.replace("\n", ",\n"),
        'date,cases,note\n2021-03-03,1234\n2021-03-01,5,"two\nlines"\n2021-03-02,80,\n',
        "date,cases,0,5\n" + ROWS.replace("\n", ",1,2\n"),
        ",cases\n" + ROWS,
    ],
)
def test_every_form_gives_the_clean_series(read, content):
    assert read.values(content) == VALUES


@pytest.mark.parametrize(
    ("encoding", "place"),
    [
        ("cp1252", "Viçosa do Ceará"),
        ("cp1252", "Île-de-France"),
        ("cp1250", "Śląskie i Małopolskie"),
        ("cp1250", "Středočeský kraj"),
        ("cp1254", "Şanlıurfa ve Muğla"),
        ("gbk", "湖北省武汉市"),
        ("cp1251", "Московская область"),
        ("cp932", "東京都の新しい感染者"),
        ("utf-16-le", "Москва"),
    ],
)
def test_names_survive_their_encoding(read, encoding, place):
    text = "date,place,cases\n" + "".join(f"2021-03-0{day},{place},{day}\n" for day in (1, 2, 3))
    assert read.dataset(text.encode(encoding), group="place").raw[0].group == place


def test_a_guessed_code_page_is_told_and_can_be_stated(read):
    content = "date,place,cases\n2021-03-01,Łódź,1\n".encode("cp1250")
    assert "dataset.encoding" in read.notes(content)
    assert read.dataset(content, group="place", encoding="cp1250").raw[0].group == "Łódź"
    assert read.error(content, encoding="utf-8").line == 2


def test_the_whole_file_shows_its_encoding(read):
    content = "day,place,cases\n" + "".join(f"{day},{'Bahia' * 20},1\n" for day in range(3_000))
    assert read.notes(content) == ""
    assert read.dataset(content + "1,Ceará,1\n", group="place").raw[1].group == "Ceará"
    assert "dataset.encoding" in read.notes(content.encode() + b"3000,Cear\xe1,1\n")


def test_header_line_picks_one_of_two_tables(read):
    assert read.values("date,deaths\n2021-03-01,1\n\n" + CLEAN, header_line=4) == VALUES


def test_skipped_rows_are_told(read):
    assert "line 5: Total" in read.notes(CLEAN + "Total,1319\n")
    assert "fewer cells" in read.notes("date,cases,deaths\n2021-03-01,5,1\n2021-03-02,2\n")


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (CLEAN.replace("1234", "1,234"), 4, "has 3 cells"),
        ("date,cases,note\n2021-03-01,5,\n2021-03-02,1,234,\n", 3, "has 4 cells"),
        (CLEAN.replace(",5", ',"5'), 2, "quote"),
        (CLEAN.replace("2021-03-02", ""), 3, "is not a date"),
        (CLEAN.replace("2021-03-03", "2021-03-O3"), 4, "is not a date"),
        ("date,cases,cases\n2021-03-01,1,2\n", 1, "both headed"),
        ("date cases deaths\n2021-03-01 1 2\n2021-03-02  2\n", 3, "has 2 cells"),
        (ROWS, 1, "no header"),
        ("cases\n1\n2\n", 1, "one column"),
        ("onset,report,cases\n2021-03-01,2021-03-04,5\n", 1, "dataset.date"),
        ("", None, "no rows"),
        ("date,cases\n", None, "no rows"),
        ("date,cases\n2021-03-01,\n2021-03-02,NA\n", None, "no values"),
        ("<!DOCTYPE html>\n<p>Not found, sorry</p>\n", None, "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), None, "not lines of text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], None, "damaged"),
    ],
)
def test_a_fault_names_its_line_and_cause(read, content, line, words):
    error = read.error(content)
    assert (error.file.endswith("cases.csv"), error.line) == (True, line)
    assert words in error.message


@pytest.mark.parametrize("footer", [",7\n", "today,7\n", ",7\n,9\n", "\n,7\n"])
def test_a_row_with_a_count_is_no_footer(read, footer):
    assert "its row holds counts" in read.error(CLEAN + footer).message


@pytest.mark.parametrize("footer", [",1319\n", "Population,763\n", "\nBeds,40\n", "Unknown,7\n"])
def test_a_total_or_a_remark_is_one_and_is_told(read, footer):
    assert read.values(CLEAN + footer) == VALUES
    assert f"with {footer.split(',')[1].strip()}" in read.notes(CLEAN + footer)


def test_an_undated_row_can_be_left_out_by_name(read):
    assert read.values(CLEAN + "today,7\n", missing="today") == VALUES
