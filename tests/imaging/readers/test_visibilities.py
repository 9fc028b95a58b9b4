import gzip

import numpy as np
import pytest
from astropy.io import fits
from files import read
from skies import HERTZ, baselines, visibilities, write_uvfits

import spsbench as sb
from spsbench.imaging.readers import visibilities as limits

U, V = (np.ravel(seconds[:, None, None] * HERTZ) for seconds in baselines())


@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({}, 800),
        ({"stokes": (-5, -6)}, 800),
        ({"stokes": (1, 2, 3, 4)}, 400),
        ({"stokes": (-2,)}, 400),
        ({"names": ("UU---SIN", "VV---SIN", "WW---SIN"), "CTYPE5": ""}, 800),
        ({"names": ("UU--", "VV--", "WW--"), "EQUINOX": "J2000"}, 800),
    ],
)
def test_uvfits_gives_stokes_i_at_each_channels_frequency(tmp_path, options, weight):
    write_uvfits(tmp_path / "a", **options)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a").read_bytes()))
    for name in "a", "a.gz":
        seen = sb.read_visibilities(str(tmp_path / name))
        assert np.allclose(seen.u, U, rtol=1e-12) and np.allclose(seen.v, V, rtol=1e-12)
        assert np.allclose(seen.y, visibilities(U, V)) and np.allclose(seen.weights, weight)


def test_flags_drop_samples_and_cross_hands_do_not(tmp_path):
    def flag(data):
        data[:4, 0, 0, :2, 2] = np.array([0, -400, np.nan, np.inf])[:, None]
        data[4, 0, 0, :2, 0] = np.nan
        data[5, 0, 0, 1, 2] = 0
        data[..., 2:, 2] = np.inf

    write_uvfits(tmp_path / "a", change=flag)
    seen = sb.read_visibilities(tmp_path / "a")
    assert np.allclose(seen.u, np.delete(U, 6 * np.arange(6)))
    assert np.allclose(seen.y, visibilities(seen.u, seen.v))


def truncated(path):
    write_uvfits(path)
    path.write_bytes(path.read_bytes()[:20_000])


def with_a_table_of_flags(path):
    write_uvfits(path)
    flags = fits.BinTableHDU.from_columns(
        [fits.Column("ANTS", "2J", array=[[1, 0]])], name="AIPS FG"
    )
    fits.append(path, flags.data, flags.header)


def huge(path):
    write_uvfits(path)
    path.write_text(fits.getheader(path).tostring().replace("      150", "150000000"))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (truncated, "truncated"),
        (with_a_table_of_flags, "FG table"),
        (huge, "size limit"),
        (lambda path: write_uvfits(path, change=lambda data: data[..., 2].fill(-1)), "flagged"),
        (lambda path: write_uvfits(path, stokes=(-3, -4)), "do not give Stokes I"),
        (lambda path: write_uvfits(path, parameters={"SOURCE": np.arange(150) % 2}), "sources"),
        (lambda path: path.mkdir() or (path / "table.dat").touch(), "export it as UVFITS"),
        (lambda path: fits.writeto(path, np.eye(4)), "no visibilities"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_line(tmp_path, write, cause, refused):
    write(tmp_path / "a")
    assert cause in refused("solve", tmp_path / "a", "--pixel", "1mas", "--out", tmp_path / "out")


def table(tmp_path, text, **options):
    (tmp_path / "table").write_text(text, encoding="utf-8")
    return read(tmp_path / "table", **options)


@pytest.mark.parametrize(
    "text",
    [
        "u,v,re,im,sigma\n2e6,-3e6,0,0.5,0.1",
        "V;U;Weight;Imag;Real\n-3000000;2000000;100;0,5;0",
        "#SRC:M87\n#time(UTC),T1,U(lambda),V(lambda),Iamp(Jy),Iphase(d),Isigma(Jy)\n1,AA,2e6,-3e6,.5,90,.1",
        "u [Mλ]  v [Mλ]  amplitude [mJy]  phase [rad]  sigma\n2 -3 500 1.57079633 100",
        "u_klambda,v_klambda,re (mJy),im (mJy),weight (1/Jy^2)\n2000,-3000,0,500,100",
        "u（Mλ）,v,re(µJy),im,weight(1/Jy²)\n2,-3,0,5e5,100",
        "u,v,re(mJy),im,weight\n2e6,-3e6,0,500,1e-4",
    ],
)
@pytest.mark.parametrize("shape", [None, (64, 64)])
def test_tables_in_any_units_give_wavelengths_and_janskys(tmp_path, text, shape):
    seen = table(tmp_path, text, shape=shape)
    assert np.allclose([seen.u, seen.v, seen.y, seen.weights], [[2e6], [-3e6], [0.5j], [100]])


def polar(phases):
    return "u,v,amp,phase,sigma" + "".join(f"\n2e6,1e6,1,{phase},1" for phase in phases)


@pytest.mark.parametrize("half_turn", [180, np.pi])
@pytest.mark.parametrize("first", [-1, 0])
def test_phases_that_fill_a_turn_need_no_unit(tmp_path, half_turn, first):
    halves = np.linspace(first, first + 1.999, 9)
    assert np.allclose(table(tmp_path, polar(half_turn * halves)).y, np.exp(1j * np.pi * halves))


@pytest.mark.parametrize("largest", [0.5, 2.9, 4.2])
def test_small_phases_without_a_unit_are_refused(tmp_path, largest):
    with pytest.raises(sb.InputError, match=r"name the column phase\(deg\)"):
        table(tmp_path, polar(np.linspace(-largest, largest, 9)))


def test_flagged_rows_are_left_out_aloud(tmp_path):
    text = "u,v,re,im,sigma,flag\n2e6,1e6,0,1,1,False\n1e6,1e6,9,9,1,True\n1,1,9,9,0,0"
    with pytest.warns(UserWarning, match="2 row"):
        assert table(tmp_path, text).y == pytest.approx([1j])


@pytest.mark.parametrize(
    ("stated", "unit", "size"), [("JY", "Jy", 1), ("mJy", "Jy", 1e-3), ("K", "K", 1)]
)
def test_uvfits_is_in_its_stated_unit(tmp_path, stated, unit, size):
    write_uvfits(tmp_path / "a", BUNIT=stated)
    seen = sb.read_visibilities(tmp_path / "a")
    assert seen.unit == unit and np.allclose(seen.y, size * visibilities(U, V))
    assert np.allclose(seen.weights, 800 / size**2)


@pytest.mark.parametrize(("weight", "is_known"), [(400, True), (1, False), (0.01, False)])
def test_weights_that_cannot_be_right_state_no_noise(tmp_path, weight, is_known):
    write_uvfits(tmp_path / "a", noise=0.05, change=lambda data: data[..., 2].fill(weight))
    assert sb.read_visibilities(tmp_path / "a").noise_known == is_known


@pytest.mark.parametrize(
    "header", ["u(m),v(m),re,im,sigma", "u,v,re(K),im,sigma", "u,v,amp,phase(turns),sigma"]
)
def test_an_unknown_unit_is_refused(tmp_path, header):
    with pytest.raises(sb.InputError, match="but must be in"):
        table(tmp_path, f"{header}\n2e6,1e6,1,1,1")


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLES", 2)
    with pytest.raises(sb.InputError, match="size limit"):
        table(tmp_path, "u,v,re,im,sigma" + "\n2e6,1e6,1,1,1" * 3)


def test_each_group_has_the_frequencies_of_its_set_up(tmp_path):
    set_ups = 1 + np.arange(150) % 2
    write_uvfits(tmp_path / "a", parameters={"FREQSEL": set_ups})
    numbers = fits.Column("FRQSEL", "J", array=[2, 1])
    offsets = fits.Column("IF FREQ", "2D", array=[[1e9, 14e8], [0, 4e8]])
    with fits.open(tmp_path / "a", "update") as units:
        units[1] = fits.BinTableHDU.from_columns([numbers, offsets], name="AIPS FQ")
    hertz = HERTZ + 1e9 * (set_ups - 1)[:, None, None]
    expected = baselines()[0][:, None, None] * hertz
    assert np.allclose(sb.read_visibilities(tmp_path / "a").u, expected.ravel())
