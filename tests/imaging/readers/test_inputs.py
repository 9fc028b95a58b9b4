import struct
import zipfile
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from files import read
from PIL import Image

import spsbench as sb
from spsbench.output.atomic import replacing

BYTES = np.random.default_rng(0).integers(0, 256, (9, 12), np.uint8)
WORDS = BYTES.astype(np.uint16) * 255
FLOATS = BYTES.astype(np.float32) / 8 - 3
COLOUR = np.stack([WORDS, WORDS // 2, WORDS // 3], axis=-1)
LUMINANCE = COLOUR @ [0.2126, 0.7152, 0.0722]


def png(pixels, mode=None):
    return lambda path: Image.fromarray(pixels).convert(mode).save(path, "PNG")


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


def extension(unit):
    return lambda path: fits.HDUList([fits.PrimaryHDU(), unit]).writeto(path)


@pytest.mark.parametrize(
    ("name", "write", "expected"),
    [
        ("a.png", png(BYTES), BYTES),
        ("a.PNG", png(WORDS), WORDS),
        *(("a.png", png(BYTES, mode), BYTES) for mode in ("LA", "RGB", "RGBA", "P")),
        ("a.png", lambda path: path.write_bytes(imagecodecs.png_encode(COLOUR)), LUMINANCE),
        ("really-a-png.tif", png(BYTES), BYTES),
        ("a.tif", tiff(WORDS, byteorder=">", compression="lzw"), WORDS),
        ("a.tif", tiff(FLOATS, bigtiff=True), FLOATS),
        ("a.tif", tiff(255 - BYTES, photometric="miniswhite"), BYTES),
        ("a.tif", tiff(COLOUR), LUMINANCE),
        ("a.tif", tiff(COLOUR.transpose(2, 0, 1), photometric="rgb", planarconfig=2), LUMINANCE),
        ("a.tif", lambda path: Image.fromarray(BYTES).convert("P").save(path), BYTES),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(FLOATS, ">f4")), FLOATS),
        ("a.npy", lambda path: np.save(path, FLOATS[0]), FLOATS[0]),
        ("a.fits", lambda path: fits.writeto(path, WORDS), WORDS),
        ("a.fits.gz", lambda path: fits.writeto(path, FLOATS[None, None]), FLOATS),
        ("a.fits", extension(fits.ImageHDU(FLOATS)), FLOATS),
        ("a.fits.fz", extension(fits.CompImageHDU(WORDS)), WORDS),
    ],
)
def test_an_image_keeps_its_values(tmp_path, name, write, expected):
    write(tmp_path / name)
    given = read(tmp_path / name)
    assert isinstance(given.operator, sb.Identity) and given.y.shape == expected.shape
    assert np.allclose(given.y, expected, rtol=1e-12)


def test_a_psf_is_centred_and_scaled_to_one(tmp_path):
    np.save(tmp_path / "image.npy", FLOATS)
    np.save(tmp_path / "psf.npy", [[0, 0, 0], [0, 3, 1], [0, 0, 0]])
    blur = read(tmp_path / "image.npy", psf=tmp_path / "psf.npy").operator
    assert np.allclose(blur.apply(FLOATS), 0.75 * FLOATS + 0.25 * np.roll(FLOATS, 1, axis=1))


def huge_png(path):
    png(BYTES)(path)
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", 60_000, 60_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)


def npy_header(file, shape):
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


def huge_npy(path, shape=(9000, 9000)):
    with path.open("wb") as file:
        npy_header(file, shape)


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("shape.npy", "w") as file:
        npy_header(file, (10**12,))


def huge_tiff(path):
    tifffile.imwrite(path, BYTES, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in "ImageWidth", "ImageLength":
            file.pages[0].tags[tag].overwrite(60_000)


def huge_fits(path):
    cards = {"SIMPLE": True, "BITPIX": -64, "NAXIS": 2, "NAXIS1": 60_000, "NAXIS2": 60_000}
    path.write_text(fits.Header(cards).tostring())


def truncated_png(path):
    png(BYTES)(path)
    path.write_bytes(path.read_bytes()[:80])


@pytest.mark.filterwarnings("ignore:File may have been truncated")
@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.png", huge_png, "size limit"),
        ("a.npy", huge_npy, "size limit"),
        ("a.npz", huge_npz, "size limit"),
        ("a.tif", huge_tiff, "size limit"),
        ("a.fits", huge_fits, "size limit"),
        ("a.npy", lambda path: huge_npy(path, (4096, 4096)), "cut short"),
        ("a.png", truncated_png, "damaged"),
        ("a.npy", lambda path: np.save(path, np.array([{}])), "pickled"),
        ("a.npz", lambda path: np.savez(path, shape=np.array([{}])), "pickled"),
        ("a.npz", lambda path: np.savez(path, shape=[4, 4], y=[1]), "'frequencies'"),
        ("a.npy", lambda path: np.save(path, FLOATS * np.nan), "NaN"),
        ("a.tif", tiff(np.zeros((3, 9, 9)), photometric="minisblack"), "stack"),
        ("a.fits", lambda path: fits.writeto(path, np.zeros((2, 9, 9))), "stack"),
        ("a.csv", lambda path: path.write_text("u,v,re,im\n0,0,1,0"), "--shape"),
        ("a.csv", lambda path: path.touch(), "empty"),
        ("a.csv", lambda path: None, "No such file"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(sb.InputError, match=rf"{name}: .*{cause}"):
        read(tmp_path / name)


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    (file := tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(file) as scratch:
        scratch.write_text("half of the n")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "old"
