import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from files import read
from imagecodecs import zstd_encode
from matplotlib import colormaps
from PIL import Image, ImageOps
from skies import star_field

import spsbench as sb
from spsbench.imaging.readers import opening
from spsbench.imaging.readers.fits import sky_axes

FIELD = np.random.default_rng(0).integers(1, 256, (9, 12), np.uint8)
HOLE = np.arange(FIELD.size).reshape(FIELD.shape) % 50 == 7
LUT = colormaps["inferno"](np.arange(256), bytes=True)[:, :3]
WRITERS = {
    "a.fits": lambda path: fits.writeto(path, FIELD),
    "a.npy": lambda path: np.save(path, FIELD),
    "a.tif": lambda path: tifffile.imwrite(path, FIELD),
    "a.png": lambda path: Image.fromarray(FIELD).save(path),
}


@pytest.mark.parametrize(
    "packer", [gzip.compress, bz2.compress, lzma.compress, zstd_encode, zipfile]
)
@pytest.mark.parametrize("name", WRITERS)
def test_a_compressed_file_reads_like_the_plain_one(tmp_path, name, packer):
    WRITERS[name](tmp_path / name)
    if packer is zipfile:
        with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
            archive.write(tmp_path / name, name)
    else:
        (tmp_path / "packed").write_bytes(packer((tmp_path / name).read_bytes()))
    assert np.array_equal(read(tmp_path / "packed").y, FIELD)


def test_unpacking_stops_at_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 1000)
    (tmp_path / "packed").write_bytes(gzip.compress(bytes(2000)))
    with pytest.raises(sb.InputError, match="size limit"):
        read(tmp_path / "packed")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_tag_counts_as_it_does_for_pillow(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(FIELD).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", FIELD, extratags=[(0x0112, "H", 1, orientation)])
    with Image.open(tmp_path / "a.png") as picture:
        expected = np.asarray(ImageOps.exif_transpose(picture))
    for name in "a.png", "a.tif":
        assert np.array_equal(read(tmp_path / name).y, expected)


def blank(stored, kind=fits.ImageHDU, **cards):
    def write(path):
        unit = kind(stored.astype(np.int16))
        unit.header.update(cards)
        fits.HDUList([fits.PrimaryHDU(), unit]).writeto(path)

    return write


def no_data(value, text):
    pixels = np.where(HOLE, value, FIELD.astype(np.float32))
    return lambda path: tifffile.imwrite(path, pixels, extratags=[(42113, "s", 0, text)])


@pytest.mark.parametrize(
    "write",
    [
        lambda path: fits.writeto(path, np.where(HOLE, np.nan, FIELD)),
        lambda path: tifffile.imwrite(path, np.where(HOLE, np.inf, FIELD)),
        blank(np.where(HOLE, 0, FIELD), BLANK=0),
        blank(np.where(HOLE, -9, FIELD.astype(int)), fits.CompImageHDU, BLANK=-9),
        blank(np.where(HOLE, 32767, FIELD.astype(int) - 32768), BLANK=32767, BZERO=32768),
        no_data(-9999, "-9999"),
        no_data(np.finfo(np.float32).min, "-3.4028234663852886e+38"),
    ],
)
def test_pixels_without_data_are_not_measured_and_the_user_is_told(tmp_path, write):
    write(tmp_path / "a")
    with pytest.warns(UserWarning, match="3 pixel.* not measured"):
        given = read(tmp_path / "a")
    assert np.array_equal(given.weights == 0, HOLE) and np.array_equal(given.y[~HOLE], FIELD[~HOLE])


def test_several_images_are_listed_and_can_be_chosen(tmp_path):
    chips = fits.ImageHDU(FIELD, name="LEFT"), fits.ImageHDU(FIELD[::-1], name="RIGHT")
    fits.HDUList([fits.PrimaryHDU(), *chips]).writeto(tmp_path / "a.fits")
    with pytest.raises(sb.InputError, match=r"--hdu .*1 LEFT .*2 RIGHT"):
        read(tmp_path / "a.fits")
    for hdu in "2", "right":
        assert np.array_equal(read(tmp_path / "a.fits", hdu=hdu).y, FIELD[::-1])
    with pytest.raises(sb.InputError, match=r"--hdu 0 .*1 LEFT"):
        read(tmp_path / "a.fits", hdu="0")

    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for pixels, reduced in (FIELD[::3, ::3], 1), (FIELD, 0), (FIELD.T, 0):
            tiff.write(pixels, subfiletype=reduced)
    with pytest.raises(sb.InputError, match=r"several images: 1 \(9x12\), 2 \(12x9\)$"):
        read(tmp_path / "a.tif")
    assert np.array_equal(read(tmp_path / "a.tif", hdu="2").y, FIELD.T)


def indexed_png(path, palette):
    picture = Image.fromarray(FIELD).convert("P")
    picture.putpalette(palette.tobytes())
    picture.save(path, "PNG")


@pytest.mark.filterwarnings("ignore:.*colour map")
@pytest.mark.parametrize(
    "write",
    [
        lambda path: tifffile.imwrite(path, FIELD, imagej=True, colormap=LUT.T.astype("u2") * 256),
        lambda path: tifffile.imwrite(path, FIELD, colormap=LUT.T.astype("u2") * 257),
        lambda path: indexed_png(path, LUT),
    ],
)
def test_display_colours_do_not_replace_the_stored_values(tmp_path, write):
    write(tmp_path / "a")
    assert np.array_equal(read(tmp_path / "a").y, FIELD)


def test_the_palette_of_a_colour_picture_is_its_colours(tmp_path):
    indexed_png(tmp_path / "a", palette := np.random.default_rng(0).permutation(LUT))
    assert np.allclose(read(tmp_path / "a").y, palette[FIELD] @ [0.2126, 0.7152, 0.0722])


@pytest.mark.parametrize("planes", ["contig", "separate"])
@pytest.mark.parametrize("bands", [2, 3, 4])
def test_grey_bands_are_a_stack_and_not_colours(tmp_path, bands, planes):
    pixels = np.stack([FIELD] * bands, axis=-1 if planes == "contig" else 0)
    extra = ["unspecified"] * (bands - 1)
    tifffile.imwrite(
        tmp_path / "a", pixels, photometric="minisblack", planarconfig=planes, extrasamples=extra
    )
    with pytest.raises(sb.InputError, match="stack"):
        read(tmp_path / "a")


def test_a_plane_of_a_set_of_files_is_read_alone(tmp_path):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z in range(2):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{z}"><Image ID="Image:0">'
            '<Pixels Type="uint8" '
            'DimensionOrder="XYZCT" SizeX="12" SizeY="9" SizeZ="2" SizeC="1" SizeT="1">'
            f"{planes}</Pixels></Image></OME>"
        )
        tifffile.imwrite(
            tmp_path / f"{z}.ome.tif", FIELD // (z + 1), description=xml, metadata=None
        )
    assert np.array_equal(read(tmp_path / "1.ome.tif").y, FIELD // 2)


def test_blank_marks_nothing_in_an_image_of_floats(tmp_path):
    with pytest.warns(UserWarning, match="BLANK"):
        fits.writeto(tmp_path / "a", FIELD * ~HOLE * 1.0, fits.Header({"BLANK": 0}))
        assert (read(tmp_path / "a").weights == 1).all()


@pytest.mark.filterwarnings("ignore:.*not measured")
@pytest.mark.parametrize(("noise", "power"), [("ERR", 1), ("VARIANCE", 2), ("IVAR", -2)])
def test_planes_of_flags_and_noise_are_weights_wherever_they_stand(tmp_path, noise, power):
    sigmas = np.where(np.arange(12) < 3, 6.0, 2.0) * np.ones((9, 1))
    planes = {"DQ": 4 * HOLE.astype("i2"), noise: sigmas**power, "CHIP": FIELD}
    units = [fits.ImageHDU(values, name=name) for name, values in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a")
    given = read(tmp_path / "a")
    assert np.array_equal(given.y, np.where(HOLE, np.nan, FIELD), equal_nan=True)
    assert np.allclose(given.weights, ~HOLE * 4 / sigmas**2)
    assert (read(tmp_path / "a", unweighted=True).weights == 1).all()


@pytest.mark.filterwarnings("ignore:.*not measured")
def test_each_chip_has_its_own_flags(tmp_path):
    planes = [("SCI", FIELD, 1), ("DQ", 0 * FIELD, 1), ("SCI", FIELD, 2), ("DQ", 1 * HOLE, 2)]
    units = [fits.ImageHDU(values, name=name, ver=chip) for name, values, chip in planes]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(tmp_path / "a")
    assert (read(tmp_path / "a", hdu="1").weights == 1).all()
    assert np.array_equal(read(tmp_path / "a", hdu="3").weights, ~HOLE)


@pytest.mark.parametrize(
    ("axes", "system"), [(("ELON", "ELAT"), "ecliptic"), (("GLON", "GLAT"), "galactic")]
)
def test_a_map_is_captioned_in_its_own_coordinates(tmp_path, axes, system):
    cards = {"CTYPE1": f"{axes[0]}-TAN", "CTYPE2": f"{axes[1]}-TAN", "CRVAL1": 30, "CRVAL2": -12}
    cards |= {"CDELT1": -1e-3, "CDELT2": 1e-3, "CRPIX1": 7, "CRPIX2": 5}
    fits.writeto(tmp_path / "a", FIELD, fits.Header(cards))
    steps, centre = sky_axes(read(tmp_path / "a").frame)
    assert np.allclose(np.degrees(steps), np.diag([-1e-3, 1e-3]), atol=1e-6)
    assert centre == f"l = 30°, b = -12° ({system})"


@pytest.mark.parametrize("gains", [[[0.6, 1], [1, 0.4]], [[1, 0.97], [0.97, 1]]])
def test_a_bayer_frame_is_refused_and_stripes_are_not(tmp_path, gains):
    picture = star_field(0, 64)[0]
    fits.writeto(tmp_path / "mosaic", picture * np.tile(gains, (32, 32)))
    with pytest.raises(sb.InputError, match="Bayer"):
        read(tmp_path / "mosaic")
    fits.writeto(tmp_path / "stripes", picture * np.tile(gains[0], 32))
    assert read(tmp_path / "stripes").y.shape == (64, 64)


def test_a_psf_that_peaks_in_its_corner_is_refused():
    psf = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1])
    with pytest.raises(sb.InputError, match="peaks in its corner"):
        read(FIELD, psf=np.fft.ifftshift(psf))
    assert read(FIELD, psf=np.ones((3, 3))).operator.kernel.sum() == pytest.approx(1)


def test_hdu_chooses_among_the_images_of_one_shape_in_an_ome_tiff(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as tiff:
        tiff.write(FIELD)
        tiff.write(FIELD // 2)
    assert np.array_equal(read(tmp_path / "a.ome.tif", hdu="2").y, FIELD // 2)
