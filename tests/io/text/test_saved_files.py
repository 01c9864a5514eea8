"""Logs, surveys, velocities and horizons, as people save them."""

import re

import pytest
import xarray as xr

import favoflow as ff
from favoflow.io.location import Location
from favoflow.io.text.velocities import read_velocities

LOGS = "Depth (m),DT (µs/ft),RHOB (g/cm³)\n1000.5,101.5,2.31\n1001.0,102.25,2.32\n1001.5,99.75,2.35\n"
LAS = "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\n~C\nDEPT.M :\nDT.µS/F :\n~A\n1000.5 101.5\n1001.0 102.25\n"
FILES = {
    "logs": (LOGS, lambda path, _: ff.read_well(path)),
    "las": (LAS, lambda path, _: ff.read_well(path)),
    "checkshots": ("MD (m),TWT (ms)\n900.5,933.5\n1100.0,1066.25\n", lambda path, logs: ff.read_well(logs, path)),
    "deviation": ("MD,Inc (°),Azi (°)\n0,0,0\n1300.5,20.5,130.25\n", lambda path, logs: ff.read_well(logs, None, path)),
    "velocities": (
        "TWT (ms),Vrms (m/s)\n0,1500.5\n800.5,1900.25\n",
        lambda path, _: read_velocities(Location.of(path)),
    ),
    "horizon": ("100,200,2084.9\n100,202,2085.25\n101,200,2086.5\n", lambda path, _: ff.read_horizon(path)),
    "named horizon": (
        "X,Y,TWT\n4560.5,6700.25,2084.9\n4585.5,6700.25,2085.25\n",
        lambda path, _: ff.read_horizon(path),
    ),
}
WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: f"Première découverte, 2019 export\n{text}".encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n") + ",,\n").encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", FILES)
def test_it_reads_as_the_clean_file_does(tmp_path, kind, way):
    text, read = FILES[kind]
    for name, content in {"logs": LOGS.encode(), "clean": text.encode(), "saved": WAYS[way](text)}.items():
        (tmp_path / name).write_bytes(content)
    xr.testing.assert_equal(*(read(tmp_path / name, tmp_path / "logs") for name in ("saved", "clean")))


def test_functions_at_several_places_make_a_volume(tmp_path):
    (tmp_path / "picks").write_text(
        "IL XL TWT Vrms\n1 1 0 1500\n1 1 2000 2500\n1 9 1000 1800\n9 1 500 1600\n9 1 1000 1700\n"
    )
    volume = read_velocities(Location.of(tmp_path / "picks"))
    assert volume.sel(time=1).values[0].tolist() == [2000, 1800] and volume.sel(inline=9, crossline=1, time=0.5) == 1600
