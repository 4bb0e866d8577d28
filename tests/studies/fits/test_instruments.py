"""Files as cameras and loggers write them. Their data come from closed forms."""

import datetime
import struct
import zlib

import numpy as np
import pytest
from PIL import Image
from scipy.special import i0, i1, k0, k1

import finfem as ff
from finfem.io.sheets.cameras import pixel_table
from finfem.io.sheets.clocks import seconds_since

pytestmark = pytest.mark.filterwarnings("ignore:the column")
AIR = ff.Convection(20, 295.15)
DISC = ff.Problem(
    ff.AnnularFin(ff.RoundTube(16e-3), 48e-3, 0.5e-3),
    ff.Material(45),
    {"base": ff.FixedTemperature(348.15), "faces": AIR},
)
BLOCK = ff.Problem(
    ff.PinFin(0.02, 0.01),
    ff.Material(400, 8900, 385),
    {"faces": AIR},
    time=ff.Transient(350, end=600),
    probes={"tip": [0.02], "near": [0.001]},
)


def picture():
    """°C on the disc at h = 35, in pixels of 2 mm round column 15 and row 13. The wall is warmer above."""
    column, row = np.meshgrid(np.arange(1, 33), np.arange(1, 29))
    r, m = 2e-3 * np.hypot(column - 15, row - 13).clip(1), np.sqrt(2 * 35 / 45 / 0.5e-3)

    def shape(r):
        return i0(m * r) * k1(m * 0.024) + k0(m * r) * i1(m * 0.024)

    return np.where((r > 7.999e-3) & (r < 24.001e-3), 22 + 53 * shape(r) / shape(8e-3), 30 - row / 4)


def lines(rows, delimiter, end=""):
    return "".join(delimiter.join(map(str, row)) + end + "\n" for row in rows)


CAMERAS = {
    "decimal commas": lambda T: lines(T.round(2), ";", ";").replace(".", ","),
    "a label": lambda T: "File:,IR_1.jpg\nEmissivity:,0.95\n\nFrame 1" + lines([["", *row] for row in T.round(3)], ","),
    "numbered": lambda T: (
        "All temperatures in °F.\n"
        + lines([["", *range(1, 33)], *([i, *row] for i, row in enumerate((1.8 * T + 32).round(2), 1))], "\t")
    ),
    "spaces": lambda T: lines(T.round(2), " "),
    "named columns": lambda T: lines([[f"C{i}" for i in range(32)], *T.round(2)], ","),
    "coordinates, in kelvin": lambda T: (
        lines([["Temperature [K]"], ["y/x", *range(-28, 36, 2)]], ";")
        + lines(([24 - 2 * i, *row] for i, row in enumerate((T + 273.15).round(2))), ";")
    ),
    "dead pixels": lambda T: lines(np.where(np.arange(T.size).reshape(T.shape) % 37, T.round(2), np.nan), ","),
}


@pytest.mark.parametrize("camera", CAMERAS)
def test_a_cameras_matrix_gives_its_h(tmp_path, camera):
    (tmp_path / "ir.csv").write_text(CAMERAS[camera](picture()), encoding="utf-8")
    with pytest.warns(ff.FinfemWarning, match="off the fin"):
        found = ff.fit(DISC, "surface.faces.h", tmp_path / "ir.csv", pixel="2 mm", origin=(15, 13))
    assert found.values["surface.faces.h"] == pytest.approx(35, abs=0.01)


def fitted_to(path, **keys):
    return ff.fit(DISC, "surface.faces.h", path, pixel="2 mm", origin=(15, 13), **keys).values["surface.faces.h"]


@pytest.mark.parametrize(("zero", "unit", "compression"), [(0, None, None), (273.15, "K", "tiff_lzw")])
def test_a_tiff_of_temperatures_gives_its_h(tmp_path, zero, unit, compression):
    pixels = (picture() + zero).astype("float32")
    pixels[12, 20] = np.nan
    Image.fromarray(pixels).save(tmp_path / "ir.tif", compression=compression)
    with pytest.warns(ff.FinfemWarning, match="off the fin"):
        assert fitted_to(tmp_path / "ir.tif", temperature_unit=unit) == pytest.approx(35, abs=0.001)


@pytest.mark.parametrize(
    ("name", "pixels", "words"),
    [
        ("ir.tif", (100 * (picture() + 273.15)).astype("uint16"), "raw counts.*export"),
        ("ir.tif", (100 * (picture() + 273.15)).astype("float32"), "raw counts.*export"),
        ("ir.tif", (picture() + 273.15).astype("float32"), "--temperature-unit"),
        ("ir.tif", np.dstack([picture().astype("uint8")] * 3), "colours.*export"),
        ("ir.tif", picture().astype("uint8"), "grey.*export"),
        ("ir.jpg", picture().astype("uint8"), "JPEG.*export the temperature of every pixel"),
        ("ir.png", picture().astype("uint8"), "PNG.*export"),
    ],
)
def test_a_picture_without_temperatures_is_refused_with_what_to_export(tmp_path, name, pixels, words):
    Image.fromarray(pixels).save(tmp_path / name)
    with pytest.raises(ff.InputError, match=words):
        fitted_to(tmp_path / name)


def test_a_tiff_needs_its_pixels_size_and_one_whole_frame(tmp_path):
    frame = Image.fromarray(picture().astype("float32"))
    frame.save(path := tmp_path / "ir.tif", save_all=True, append_images=[frame])
    with pytest.raises(ff.InputError, match="--pixel and --origin"):
        ff.fit(DISC, "surface.faces.h", path)
    with pytest.raises(ff.InputError, match="2 frames"):
        fitted_to(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ff.InputError, match="cannot read"):
        fitted_to(path)


def test_a_tiff_that_the_library_would_misread_is_refused(tmp_path):
    strip = zlib.compress(picture().astype(">f4").tobytes())
    # The width, height, bits, deflation, shades, the strip's place and size, and floating point.
    tags = {256: 32, 257: 28, 258: 32, 259: 8, 262: 1, 273: 8, 279: len(strip), 339: 3}
    directory = b"".join(struct.pack(">HHIHH", tag, 3, 1, value, 0) for tag, value in tags.items())
    head = b"MM\0*" + struct.pack(">I", 8 + len(strip))
    (tmp_path / "ir.tif").write_bytes(head + strip + struct.pack(">H", len(tags)) + directory + bytes(4))
    with pytest.raises(ff.InputError, match="without compression"):
        fitted_to(tmp_path / "ir.tif")


def test_a_thermogram_with_two_temperatures_is_refused():
    with pytest.raises(ff.InputError, match="rename all but one"):
        ff.fit(DISC, "surface.faces.h", {"x": [0.01], "y": [0], "T [K]": [300], "Temp [K]": [320]})


def log(stamp):
    """Rows of a time and the °C of a block that cools at h = 25, from just before a month's end."""
    start = datetime.datetime(2025, 3, 31, 23, 56, 10)
    for t in range(0, 601, 20):
        T = 22 + 54.85 * np.exp(-4 * 25 / 0.01 / 8900 / 385 * t)
        yield [*(start + datetime.timedelta(seconds=t)).strftime(stamp).split("|"), f"{T:+.3f}"]


LOGGERS = {
    "two columns": ("Date,Time,CH1 (°C)\n", "%Y/%m/%d|%H:%M:%S", ","),
    "settings and units": ("Model,X\nCH1,TEMP,TC_K\nData\nDate&Time,CH1\nTime,degC\n", "%m/%d/%y %I:%M:%S %p", ","),
    "four lines": ('"Station","one"\n"TIMESTAMP","CH1"\n"TS","Deg C"\n"","Smp"\n', "%Y-%m-%dT%H:%M:%S.000", ","),
    "a clock alone": ("Zeit;CH1 [°C]\n", "%H:%M:%S", ";"),
    "day first": ("Datum;CH1 [°C]\n", "%d.%m.%Y %H:%M:%S", ";"),
    "aligned": ("Date       Time      CH1 [°C]\n", "%Y-%m-%d|%H:%M:%S", "  "),
    "a month's name": ("Time\tCH1 [°C]\n", "%d-%b-%Y %H:%M:%S", "\t"),
}


@pytest.mark.parametrize("logger", LOGGERS)
def test_a_loggers_table_gives_its_h(tmp_path, logger):
    header, stamp, delimiter = LOGGERS[logger]
    (tmp_path / "log.csv").write_text(header + lines(log(stamp), delimiter), encoding="utf-8")
    found = ff.fit(BLOCK, "surface.faces.h", tmp_path / "log.csv", channels={"CH1": "tip"})
    assert found.values["surface.faces.h"] == pytest.approx(25, abs=0.01)


def test_missing_readings_and_those_before_the_start_are_counted(tmp_path):
    rows = [["23:50:00", "21"], *log("%H:%M:%S")]
    for row, missing in zip(rows[3::4], ["NaN", "n/a", "OPEN", "+9.9E37", "-9999"], strict=False):
        row[1] = missing
    (tmp_path / "log.csv").write_text("Time,tip\n" + lines(rows, ","))
    with pytest.raises(ff.InputError, match="--temperature-unit"), pytest.warns(ff.FinfemWarning):
        ff.fit(BLOCK, "surface.faces.h", tmp_path / "log.csv")
    with pytest.warns(ff.FinfemWarning) as caught:
        found = ff.fit(BLOCK, "surface.faces.h", tmp_path / "log.csv", start="23:56:10", temperature_unit="degC")
    assert [str(warning.message)[:10] for warning in caught] == ["1 rows of ", "5 readings"]
    assert found.values["surface.faces.h"] == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize("dates", [("01/02/2025", "02/02/2025"), ("02/01/2025", "02/02/2025")])
def test_a_date_that_could_be_read_in_two_ways_gets_a_warning(dates):
    seconds, notes = seconds_since([f"{dates[0]} 23:59:59", f"{dates[1]} 00:00:01"], None)
    assert seconds.tolist() == [0, 2] and "shortest" in notes[0]


def test_a_row_of_temperatures_from_twelve_up_does_not_number_the_columns(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text("12,13,14\n20,22,25\n30,33,37\n")
    table = pixel_table(path, 1e-3, (1, 1), None)
    assert [float(cells[2]) for _, cells in table.rows] == [12, 13, 14, 20, 22, 25, 30, 33, 37]
