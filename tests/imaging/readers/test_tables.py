import files
import numpy as np
import pytest

import spsbench as sb

CLEAN = "u,v,re,im\n0,0,1234.5,0\n3,-2,-0.25,1.125\n"


def read(tmp_path, text, encoding="utf-8", decimal=None):
    (tmp_path / "table").write_bytes(text.encode(encoding))
    given = files.read(tmp_path / "table", shape=(8, 6), decimal=decimal)
    return given.operator.frequencies, given.y


def assert_clean(frequencies, y):
    assert frequencies.tolist() == [[0, 0], [-2, 3]]
    assert np.array_equal(y, [1234.5, -0.25 + 1.125j])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_reads_alike(tmp_path, encoding):
    assert_clean(*read(tmp_path, "Visibilités, année 2\n" + CLEAN, encoding))


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", "   ", " , ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n", "\n,,,\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("-", "−").upper().rstrip(),
        "sep=;\nu;v;re;im\n0;0;1.234,5;0\n3,0;-2,0;-2,5E-1;1,125",
        "u;v;re;im\n0;0;1,2345E+03;0\n3;-2;-2,500E-01;1,125E+00",
        'u,v,re,im\n0,0,"1234,5",0\n3,-2,"-0,25","1,125"',
        'u,v,re,im\n0,0,"1,234.5",0\n3.0,-2.0,-.25,+1.125',
        "u;v;re;im\n0;0;1\u202f234,5;0\n3;-2;-0,25;1,125",
        "# u v re im\n0.0e+00 0.0e+00 1.2345D+03 0\n3 -2 -2.5e-01 1.125e+00\n",
        'Columns: u v re im\n\n,Im,"Real",note,V,U\n1,0,1234.5,"a,\nb",0,0\n2,1.125,-0.25,5",-2,3',
        CLEAN.replace("0\n3", "0\nu,v,re,im\n3"),
    ],
)
def test_ordinary_spellings_read_like_the_clean_table(tmp_path, text):
    assert_clean(*read(tmp_path, text))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1.5,0,1,1", "must be integers"),
        ("0,8,1,1", "integers from -n"),
        ("1,1,nan,1", "re is missing"),
        ("1,1,1e999,1", "re is missing, or is not finite"),
        ("1,1,1_0,1", "re must be a number"),
        ("1,1,,1", "re is missing"),
        ("#N/A,1,1,1", "u is missing"),
        ("1,1,1", "im is missing"),
        ("1,1,2,5,3,5", "decimal commas need"),
        ('1,1,"2,5",1', "like 1.5, got '2,5'"),
        ('1,1,"1,234",1', "ambiguous"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(tmp_path, row, cause):
    with pytest.raises(sb.InputError, match=cause) as caught:
        read(tmp_path, f"title\n\n{CLEAN}{row}\n")
    assert "line 6" in str(caught.value)


def test_an_ambiguous_mark_is_settled_by_the_option_or_by_other_cells(tmp_path):
    text = "u;v;re;im\n0;0;1,234;0\n"
    assert read(tmp_path, text, decimal=",")[1] == [1.234]
    assert read(tmp_path, text, decimal=".")[1] == [1234]
    assert read(tmp_path, text + "1;1;2,345.5;0")[1][0] == 1234


def test_a_comment_among_the_rows_and_a_footer_are_no_rows(tmp_path):
    assert_clean(*read(tmp_path, CLEAN + "# 1,1,1,1\n"))
    with pytest.warns(UserWarning, match="from line 6 on"):
        assert read(tmp_path, CLEAN + "1,1,1,1\n\nExported by me\n3 rows")[1].size == 3


def test_a_quote_that_is_never_closed_is_refused(tmp_path):
    with pytest.raises(sb.InputError, match="EOF inside string"):
        read(tmp_path, CLEAN + '1,1,"1,1\n2,2,2,2\n')


@pytest.mark.parametrize(
    ("name", "cells"), [("sigma", "1 1 2 2"), ("weight", "8 8 2 2"), ("variance", "1 1 4 4")]
)
def test_whole_frequencies_have_weights_and_flags(tmp_path, name, cells):
    rows = [f"{k},1,{k},0,{cell},no" for k, cell in enumerate(cells.split())]
    text = "\n".join([f"u,v,re,im,{name},flag", *rows, "2,2,nan,1e9,1,YES"])
    (tmp_path / "table").write_text(text)
    with pytest.warns(UserWarning, match="1 row.* flagged"):
        given = files.read(tmp_path / "table", shape=(8, 8))
    assert given.operator.frequencies.tolist() == [[1, 0], [1, 1], [1, 2], [1, 3]]
    assert np.allclose(given.weights / given.weights[-1], [4, 4, 1, 1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("u,v,re\n1,1,1", "no im"), ("u,v,re,im", "nor a table"), ("u,v,re,im,U\n1,1,1,1,1", "twice")],
)
def test_a_bad_header_is_refused(tmp_path, text, cause):
    with pytest.raises(sb.InputError, match=cause):
        read(tmp_path, text)
