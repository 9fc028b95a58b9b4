"""Spectra as text and in FITS tables: each form gives the same places and heights."""

import numpy as np
import pytest
from astropy.io import fits
from files import read

import spsbench as sb

ROWS = [f"{k},{50 + k % 3},{55 + k % 5},{100 + k % 7}" for k in range(40)]
STEPS = np.arange(400)
X = np.round(11.5 + 0.005 * STEPS, 4)
REPEATED = np.where(STEPS == 150, X[149], X)
BASELINE = 54.5 + STEPS / 100
LINES = 15 * np.exp(-((STEPS - 120) ** 2) / 8) + 6 * np.exp(-((STEPS - 290) ** 2) / 8)
Y = np.round(BASELINE + LINES + np.random.default_rng(0).normal(0, 0.2, 400), 4)
SIGMAS = np.where(STEPS < 100, 10.0, 2.0)
BAD = STEPS // 20 == 10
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
@pytest.mark.parametrize("x", ["abc", "", "NaN", "inf", "#N/A", "about 11.5", "1.1.5"])
def test_a_first_row_without_a_number_for_x_is_named(tmp_path, header, x):
    (tmp_path / "a").write_text(f"{header}{x},{Y[0]}\n" + as_text([X[1:], Y[1:]], ","))
    with pytest.warns(UserWarning, match=f"(line {1 + bool(header)},|1 row).* left out"):
        given = read(tmp_path / "a")
    assert np.allclose(given.y, Y[1:]) and given.axis.up == ("counts" if header else "y")


def test_a_first_row_that_looks_like_a_title_is_named_too(tmp_path):
    (tmp_path / "a").write_text("? 1 2.5\n" + as_text(FORMS["four columns"]))
    with pytest.warns(UserWarning, match="line 1, .* left out"):
        assert np.allclose(read(tmp_path / "a").y, Y)


def test_a_missing_value_holds_its_place_in_a_single_column(tmp_path):
    (tmp_path / "a").write_text("counts\n" + as_text([np.where(BAD, np.nan, Y)]) + "\n")
    with pytest.warns(UserWarning, match="20 pixel"):
        assert np.array_equal(read(tmp_path / "a").weights, ~BAD)


def test_a_note_of_two_lines_costs_no_row_and_a_total_is_none(tmp_path):
    rows = [f"{x},{y},ok" for x, y in zip(X, Y, strict=True)]
    rows[0] = rows[0].replace("ok", '"two\nlines"')
    (tmp_path / "a").write_text("\n".join(["x,y,note", *rows, f"{X.sum()},{Y.sum()},Total"]))
    with pytest.warns(UserWarning, match="from line 40[23] on"):
        assert np.allclose(read(tmp_path / "a").y, Y)


def test_tabs_that_only_align_move_no_name(tmp_path):
    (tmp_path / "a").write_text("#Wave\t\t#Intensity\n" + "".join(map("{}\t{}\n".format, X, Y)))
    given = read(tmp_path / "a")
    assert np.allclose([given.axis.places, given.y], [X, Y]) and given.axis.across == "Wave"


def test_spaces_may_group_digits_and_words_may_flag(tmp_path):
    rows = (f"{1000 + k:_};{y};{'BAD' if k == 3 else 'ok'}\n" for k, y in enumerate(Y))
    (tmp_path / "a").write_text("x;y;quality\n" + "".join(rows).replace("_", " "))
    with pytest.warns(UserWarning, match="1 pixel"):
        given = read(tmp_path / "a")
    assert np.array_equal([given.axis.places, given.weights], [1000 + STEPS, STEPS != 3])


def test_whole_numbers_around_a_comma_are_two_columns_only_if_one_counts(tmp_path):
    (tmp_path / "a").write_text("".join(f"{k},{k % 7}\n" for k in range(40)))
    assert np.array_equal(read(tmp_path / "a").y, np.arange(40) % 7)
    (tmp_path / "a").write_text("".join(f"{k % 7},{k % 2}\n" for k in range(40)))
    assert list(read(tmp_path / "a").y[:4]) == [0, 1.1, 2, 3.1]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (",wavelength,intensity", [STEPS, X, Y]),
        ("", [STEPS + 1, X, Y]),
        ("11.5,0.005,400", [X, Y]),
        (",0,1", [STEPS, X, Y]),
        ("nm,eV,PL", [X, 1240 / X, Y]),
        ("pixel,shift,dark,Counts (1/s)", [STEPS, X, -Y, Y]),
        ("error,flux,shift", [0 * Y + 0.2, Y, X]),
        ("wavelength,intensity,fit\nnm,counts,counts", [X, Y, -Y]),
        ("Axis,Detector,Model\nwavelength,intensity,fit", [X, Y, -Y]),
        ("temperature,Weight (%)", [X, Y]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_the_signal_and_its_axis_are_found_among_other_columns(tmp_path, header, columns):
    (tmp_path / "a").write_text(f"{header}\n" + as_text(columns, ","))
    given = read(tmp_path / "a")
    assert np.allclose([given.y, given.axis.places], [Y, X]) and (given.weights == 1).all()


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("error", SIGMAS),
        ("Std Dev (counts)", SIGMAS),
        ("intensity_err", SIGMAS),
        ("VAR", SIGMAS**2),
        ("ivar", SIGMAS**-2),
        ("inverse variance", SIGMAS**-2),
    ],
)
def test_a_column_of_noise_gives_the_weights(tmp_path, name, stated):
    header = f"wavelength,wavelength_error,{name},intensity\n"
    (tmp_path / "a").write_text(header + as_text([X, 1 + STEPS % 2, stated, Y], ","))
    given = read(tmp_path / "a")
    assert np.allclose(given.y, Y) and np.allclose(given.weights, 4 / SIGMAS**2)
    assert (read(tmp_path / "a", unweighted=True).weights == 1).all()


def test_no_photon_is_a_measurement_though_its_error_is_zero(tmp_path):
    counts = np.random.default_rng(0).poisson(1, 400)
    (tmp_path / "a").write_text("x counts error\n" + as_text([X, counts, counts**0.5]))
    assert np.allclose(read(tmp_path / "a").weights, 1 / counts.clip(1), atol=1e-3)


@pytest.mark.parametrize(("name", "stated"), [("quality", 4 * BAD), ("Mask", BAD), ("good", ~BAD)])
def test_flagged_rows_are_not_measured(tmp_path, name, stated):
    (tmp_path / "a").write_text(f"x y {name}\n" + as_text([X, Y + 500 * BAD, stated]))
    with pytest.warns(UserWarning, match="20 pixel.* not measured"):
        found = sb.separate(tmp_path / "a")
    assert np.abs(found.smooth - BASELINE).max() < 0.3 and not found.sparse[BAD].any()


def test_a_mask_that_may_mark_the_good_rows_is_refused(tmp_path):
    (tmp_path / "a").write_text("x y mask\n" + as_text([X, Y, ~BAD]))
    with pytest.raises(sb.InputError, match=r"name it 'good'.*--unweighted"):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (2 * ("x,y\n" + as_text([X, Y], ",")), "several blocks"),
        (2 * (as_text([X, Y]) + "\n"), "several blocks"),
        (",wavelength,y\n" + as_text([STEPS, X[STEPS % 200], Y], ","), "several blocks"),
        ("Scan 1\n" + as_text([Y]) + "Scan 2\n" + as_text([Y]), "line 402.*Scan 2"),
        (as_text(np.transpose([X, Y]), ","), "in rows"),
        ("400\n" + as_text([Y + 340]), "a setting or a count"),
        ("Laser and exposure\n532\n10\n" + as_text([Y]), "a setting or a count"),
        ("Exposure time\n10\n" + as_text([Y]), "a setting or a count"),
        (as_text(np.transpose([X, *[Y] * 20]), ","), "in rows"),
        ("0,1\n" + as_text([X, Y], ","), "a setting or a count"),
        (as_text([X, Y, 2 * Y]), "--column"),
        ("".join(f"400,{k:03};{k % 7}\n" for k in STEPS), "ambiguous"),
        ("".join(f"{k};{990 + k % 20:_}\n" for k in STEPS).replace("_", "."), "ambiguous"),
        (as_text([STEPS, X]), "only rises or falls"),
        (
            "x y err\n" + as_text([X, Y, SIGMAS]).replace(f" {Y[9]:.4f}", ""),
            "line 11 .* 3 cell",
        ),
    ],
    ids=range(15),
)
def test_what_is_not_one_spectrum_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(sb.InputError, match=cause):
        read(tmp_path / "a")


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("title", ["11.5 0.005 13.495", "11.5,0.005", "# 400", "532\nCounts"])
def test_numbers_above_a_single_column_are_no_rows(tmp_path, title):
    (tmp_path / "a").write_text(f"{title}\n" + as_text([Y]))
    assert np.allclose(read(tmp_path / "a").y, Y)


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"CTYPE1": "WAVE", "CUNIT1": "nm", "CDELT1": 2, "CRPIX1": 1}, 4 + 2 * STEPS),
        ({"CTYPE1": "LINEAR", "CUNIT1": "Angstroms", "CD1_1": -2, "CRPIX1": 3}, 8 - 2 * STEPS),
        ({"CDELT1": 1e-4, "DC-FLAG": 1, "CRPIX1": 1}, 10 ** (4 + STEPS / 1e4)),
        ({"CTYPE1": "WAVE-LOG", "CDELT1": 0.004, "CRPIX1": 1}, 4 * np.exp(STEPS / 1e3)),
    ],
)
def test_a_fits_image_of_one_line_has_its_wavelengths(tmp_path, cards, expected):
    fits.writeto(tmp_path / "a", Y, fits.Header(cards | {"CRVAL1": 4.0}))
    assert np.allclose(read(tmp_path / "a").axis.places, expected)


def test_a_few_long_rows_are_spectra_of_which_one_is_chosen(tmp_path):
    fits.writeto(tmp_path / "a", np.array([Y, 2 * Y]), fits.Header({"CRVAL1": 4, "CRPIX1": 1}))
    with pytest.raises(sb.InputError, match="--row, from 1 to 2"):
        read(tmp_path / "a")
    assert np.array_equal(read(tmp_path / "a", row=2).y, 2 * Y)
    with pytest.raises(sb.InputError, match="--column"):
        read(np.array([X, Y, 2 * Y]))
    assert np.array_equal(read(np.array([X, Y, 2 * Y]), column=3).y, 2 * Y)


@pytest.mark.filterwarnings("ignore:.*not measured")
@pytest.mark.parametrize(("kind", "form"), [(fits.BinTableHDU, "I"), (fits.TableHDU, "I6")])
def test_a_null_is_the_stored_value_before_scaling(tmp_path, kind, form):
    stored = np.where(BAD, 32767, np.rint(100 * (Y - 50))).astype("i2")
    null = 32767 if form == "I" else "32767"
    fields = [fits.Column("X", "D", array=X), fits.Column("FLUX", form, null=null, array=stored)]
    write_fits(tmp_path / "a", kind.from_columns(fields))
    for key, value in {"TSCAL2": 0.01, "TZERO2": 50}.items():
        fits.setval(tmp_path / "a", key, value=value, ext=1)
    assert np.allclose(read(tmp_path / "a").y, np.where(BAD, np.nan, Y), atol=0.01, equal_nan=True)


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


def test_of_a_fits_table_with_a_spectrum_in_each_row_one_is_chosen(tmp_path):
    numbers = np.arange(1, 21)
    columns = {"INT_NUM": numbers, "WAVELENGTH": [X] * 20, "FLUX": np.outer(numbers, Y)}
    with pytest.raises(sb.InputError, match="each row holds a spectrum; choose with --row"):
        read(write_fits(tmp_path / "a", table(columns)))
    given = read(tmp_path / "a", row=3)
    assert np.array_equal([given.axis.places, given.y], [X, 3 * Y])


def test_what_a_fits_table_lacks_is_left_out_or_not_measured(tmp_path):
    columns = {
        "WAVELENGTH": np.where(STEPS < 5, np.nan, X),
        "FLUX": np.where(STEPS == 9, np.nan, Y),
    }
    with pytest.warns(UserWarning) as caught:
        given = read(write_fits(tmp_path / "a", table(columns)))
    assert "5 row(s) have no x" in str(caught[0].message)
    assert np.array_equal(given.axis.places, X[5:]) and np.flatnonzero(given.weights == 0) == [4]


def test_one_of_several_fits_tables_is_chosen_and_an_image_goes_first(tmp_path):
    tables = [table({"WAVELENGTH": X, "FLUX": k * Y}, f"SLIT{k}") for k in (1, 2)]
    with pytest.raises(sb.InputError, match=r"--hdu .*1 SLIT1 .*2 SLIT2"):
        read(write_fits(tmp_path / "a", *tables))
    write_fits(tmp_path / "b", *tables, fits.ImageHDU(np.eye(9)))
    assert np.array_equal(read(tmp_path / "b").y, np.eye(9))
    assert np.array_equal(read(tmp_path / "b", hdu="slit2").y, 2 * Y)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"A": X[:5], "B": Y[:5]}, "no spectrum"), ({"A": Y, "FLUX": Y}, "rises")],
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
    with pytest.raises(sb.InputError, match=r"--column .*2 first, 3 second, 4 Third"):
        read(file)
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


@pytest.mark.parametrize("above", ["54.1\n54.2\nerror", "counts\n54.1\n-", "54.1x", "y\n54..1"])
def test_a_bad_cell_at_the_top_of_a_single_column_is_named(tmp_path, above):
    (tmp_path / "a").write_text(f"{above}\n" + as_text([Y]))
    with pytest.warns(UserWarning, match=f"after line {len(above.splitlines())}, .* left out"):
        assert np.allclose(read(tmp_path / "a").y, Y)


def test_a_text_that_cannot_fit_in_memory_is_refused_unread(tmp_path, monkeypatch):
    (tmp_path / "a").write_text(as_text([X, Y]))
    monkeypatch.setattr("spsbench.imaging.memory.available", lambda: 10_000)
    with pytest.raises(sb.InputError, match=r"reading it needs .* GB are free"):
        read(tmp_path / "a")
