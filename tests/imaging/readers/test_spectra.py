"""Spectra as text and in FITS tables: each form gives the same places and heights."""

import numpy as np
import pytest
from astropy.io import fits
from files import read

import spsbench as sb

pytestmark = pytest.mark.filterwarnings("ignore:.*(several signals|steps are uneven)")

ROWS = [f"{k},{50 + k % 3},{55 + k % 5},{100 + k % 7}" for k in range(40)]
STEPS = np.arange(400)
X = np.round(11.5 + 0.005 * STEPS, 4)
REPEATED = np.where(STEPS == 150, X[149], X)
BASELINE = 54.5 + STEPS / 100
LINES = 15 * np.exp(-((STEPS - 120) ** 2) / 8) + 6 * np.exp(-((STEPS - 290) ** 2) / 8)
Y = np.round(BASELINE + LINES + np.random.default_rng(0).normal(0, 0.2, 400), 4)
FORMS = {"four columns": [REPEATED, Y, 0 * Y + 0.2, 0 * Y + 1], "one column": [Y]}


def as_text(columns, separator=" "):
    return "".join(
        separator.join(f"{value:.4f}" for value in row) + "\n" for row in np.transpose(columns)
    )


def table(columns, name="EXTRACT1D"):
    """A name may be followed by a unit."""
    fields = [
        fits.Column(*label.split()[:1], f"{np.size(values[0])}D", *label.split()[1:], array=values)
        for label, values in columns.items()
    ]
    return fits.BinTableHDU.from_columns(fields, name=name)


def write_fits(path, *tables):
    metadata = fits.Column("ASDF_METADATA", "99B", array=np.ones((1, 99), np.uint8))
    trailer = fits.BinTableHDU.from_columns([metadata], name="ASDF")
    fits.HDUList([fits.PrimaryHDU(), *tables, trailer]).writeto(path)
    return path


@pytest.mark.parametrize("form", [*FORMS, "FITS"])
def test_auto_finds_two_lines_on_a_straight_baseline(tmp_path, form):
    if form == "FITS":
        write_fits(tmp_path / "a", table({"WAVELENGTH": X, "FLUX": Y, "FLUX_ERROR": 0 * Y + 0.2}))
    else:
        (tmp_path / "a").write_text(as_text(FORMS[form]))
    found = sb.separate(tmp_path / "a")
    assert found.sparse[[120, 290]] == pytest.approx([15, 6], abs=0.6)
    assert np.abs(found.smooth - BASELINE).max() < 0.3


@pytest.mark.filterwarnings("ignore:.*taken as one number")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("separator", "mark", "ending", "title", "encoding"),
    [
        *((separator, ".", "\n", "", "utf-8") for separator in (",", ";", "\t", "|", "  ", ", ")),
        *((separator, ",", "\n", "", "utf-8") for separator in (";", "\t", " ")),
        *((",", ".", ending, "", "utf-8") for ending in ("\r\n", ",\n", "\n\n")),
        (" ", ".", "\n", "# Gain 2.5\n# x y\n", "utf-8-sig"),
        (",", ".", "\n", "Intensité, run 7; µm\n\n", "cp1252"),
        ("\t", ".", "\n", "Intensité\nExported on 2024-03-01\n", "utf-16"),
    ],
)
def test_a_spectrum_reads_alike_however_it_was_saved(
    tmp_path, form, separator, mark, ending, title, encoding
):
    rows = as_text(FORMS[form], separator).replace(".", mark).replace("\n", ending)
    (tmp_path / "a").write_bytes((title + rows).encode(encoding))
    given = read(tmp_path / "a")
    assert np.allclose(given.y, Y)
    assert np.allclose(given.axis.places, STEPS if form == "one column" else REPEATED)


@pytest.mark.parametrize("header", ["", "shift,counts\n"])
@pytest.mark.parametrize("x", ["abc", "", "NaN", "inf", "#N/A", "#DIV/0!", "about 11.5", "1.1.5"])
def test_a_first_row_without_a_number_for_x_is_named(tmp_path, header, x):
    (tmp_path / "a").write_text(f"{header}{x},{Y[0]}\n" + as_text([X[1:], Y[1:]], ","))
    with pytest.warns(UserWarning, match=f"line {1 + bool(header)}, '{x},{Y[0]}'.* left out"):
        given = read(tmp_path / "a")
    assert np.allclose(given.y, Y[1:]) and given.axis.up == ("counts" if header else "y")


@pytest.mark.parametrize(("form", "row"), [("one column", "#DIV/0!"), ("four columns", "? 1 2.5")])
def test_a_first_row_that_looks_like_a_title_is_named_too(tmp_path, form, row):
    (tmp_path / "a").write_text(f"{row}\n" + as_text(FORMS[form]))
    with pytest.warns(UserWarning, match="line 1, .* left out"):
        assert np.allclose(read(tmp_path / "a").y, Y)


def test_whole_numbers_around_a_comma_are_two_columns_only_if_one_counts(tmp_path):
    (tmp_path / "a").write_text("".join(f"{k},{k % 7}\n" for k in range(40)))
    assert np.array_equal(read(tmp_path / "a").y, np.arange(40) % 7)
    (tmp_path / "a").write_text("".join(f"{k % 7},{k % 2}\n" for k in range(40)))
    with pytest.warns(UserWarning, match="each line is taken as one number"):
        assert list(read(tmp_path / "a").y[:4]) == [0, 1.1, 2, 3.1]


def test_the_axis_is_the_first_column_that_rises_or_falls(tmp_path):
    (tmp_path / "a").write_text("error,flux,shift\n" + as_text([0 * Y + 0.2, Y, -X], ","))
    with pytest.warns(UserWarning, match="column 3 .* is x"):
        given = read(tmp_path / "a")
    assert np.allclose([given.y, given.axis.places], [Y, -X])


def test_samples_without_a_whole_header_do_not_pass_for_a_spectrum(tmp_path):
    (tmp_path / "a").write_text(as_text([STEPS // 20, STEPS % 20, Y, -Y]))
    with pytest.raises(sb.InputError, match="needs a header with the columns u, v"):
        read(tmp_path / "a")
    (tmp_path / "a").write_text("time u v re\n" + as_text([X, STEPS // 20, STEPS % 20, Y]))
    with pytest.raises(sb.InputError, match="no im"):
        read(tmp_path / "a")


@pytest.mark.parametrize("in_one_row", [False, True])
def test_a_fits_table_gives_its_flux_with_the_units(tmp_path, in_one_row):
    columns = {"WAVELENGTH um": X, "NET": 2 * Y, "FLUX Jy": Y}
    if in_one_row:
        columns = {"ORDER": [1]} | {label: [values] for label, values in columns.items()}
    given = read(write_fits(tmp_path / "a", table(columns)))
    assert np.array_equal([given.axis.places, given.y], [X, Y])
    assert (given.axis.across, given.axis.up) == ("WAVELENGTH (um)", "FLUX (Jy)")
    assert np.array_equal(read(tmp_path / "a", column="net").y, 2 * Y)


def test_of_a_fits_table_with_a_spectrum_in_each_row_the_first_is_taken(tmp_path):
    numbers = np.arange(1, 21)
    columns = {"INT_NUM": numbers, "WAVELENGTH": [X] * 20, "FLUX": np.outer(numbers, Y)}
    with pytest.warns(UserWarning, match="each row holds a spectrum"):
        given = read(write_fits(tmp_path / "a", table(columns)))
    assert np.array_equal([given.axis.places, given.y], [X, Y])


def test_what_a_fits_table_lacks_is_left_out_or_not_measured(tmp_path):
    columns = {
        "WAVELENGTH": np.where(STEPS < 5, np.nan, X),
        "FLUX": np.where(STEPS == 9, np.nan, Y),
    }
    with pytest.warns(UserWarning) as caught:
        given = read(write_fits(tmp_path / "a", table(columns)))
    assert "5 row(s) have no WAVELENGTH" in str(caught[0].message)
    assert np.array_equal(given.axis.places, X[5:]) and np.flatnonzero(given.weights == 0) == [4]


def test_one_of_several_fits_tables_is_chosen_and_an_image_goes_first(tmp_path):
    tables = [table({"WAVELENGTH": X, "FLUX": k * Y}, f"SLIT{k}") for k in (1, 2)]
    with pytest.warns(UserWarning, match="1 SLIT1 .*2 SLIT2 .*--hdu"):
        assert np.array_equal(read(write_fits(tmp_path / "a", *tables)).y, Y)
    write_fits(tmp_path / "b", *tables, fits.ImageHDU(np.eye(9)))
    assert np.array_equal(read(tmp_path / "b").y, np.eye(9))
    assert np.array_equal(read(tmp_path / "b", hdu="slit2").y, 2 * Y)


@pytest.mark.parametrize(
    ("columns", "cause"), [({"A": X[:5], "B": Y[:5]}, "no spectrum"), ({"A": Y, "B": Y}, "rises")]
)
def test_a_fits_table_of_another_kind_is_refused(tmp_path, columns, cause):
    with pytest.raises(sb.InputError, match=cause):
        read(write_fits(tmp_path / "a", table(columns)))


def test_settings_after_the_rows_are_left_out_but_a_bad_row_is_not(tmp_path):
    rows = [row.rsplit(",", 2)[0] for row in ROWS]
    (file := tmp_path / "a.txt").write_text("\n".join([*rows, "", "[Settings]", "Gain,4", "1,2"]))
    with pytest.warns(UserWarning, match="from line 42 on"):
        assert read(file).y.size == 40
    file.write_text("\n".join([*rows[:30], "oops,3", *rows[30:]]))
    with pytest.raises(sb.InputError, match="line 31"):
        read(file)


def test_one_of_several_signals_is_chosen_by_name_or_number(tmp_path, refused):
    (file := tmp_path / "a.csv").write_text("\n".join(["shift,first,second,Third", *ROWS]))
    with pytest.warns(UserWarning, match="2 first, 3 second, 4 Third.*--column"):
        assert read(file).y[0] == 50
    assert read(file, column="third").y[0] == read(file, column="4").y[0] == 100
    assert "does not name" in refused("solve", file, "--column=fifth", "--out", tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("##TITLE=a\n##XYDATA=(X++(Y..Y))\n" + "\n".join(ROWS).replace(",", " "), "JCAMP-DX"),
        ("x,y\n" + "".join(f"{k},\n" for k in range(40)), "signal column is empty"),
        ("x\ty\n" + "".join(f"{k}\tNaN\n" for k in range(40)), "signal column is empty"),
    ],
    ids=["packed", "empty", "missing"],
)
def test_what_holds_no_spectrum_is_refused_by_name(tmp_path, refused, text, words):
    (tmp_path / "a").write_text(text)
    assert words in refused("solve", tmp_path / "a", "--out", tmp_path)
