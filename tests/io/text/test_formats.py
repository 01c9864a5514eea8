"""Each format: what is written is read back however it was saved, and damage gets a message."""

import re

import numpy as np
import pytest

import favoflow as ff
from favoflow.io.text import decoding
from favoflow.stages.seismic.wavelet_files import read_wavelet
from tests.io.text import vendor_files as write

LOGS = "Depth (m),Vp (m/s)\n" + "".join(f"{depth},2500\n" for depth in range(1000, 2001, 100))


def surface(generator, rotation=0.0):
    """Times in ms with some gaps, and each pick's x, y and time."""
    values = np.round(generator.uniform(1400, 1600, generator.integers(3, 9, 2)), 2)
    values[generator.random(values.shape) < 0.15] = np.nan
    column, row = np.nonzero(np.isfinite(values))
    places = 500_000.5 + 6_000_000.5j + 12.5 * (column + 1j * row) * np.exp(1j * np.radians(rotation))
    return values, np.column_stack([places.real, places.imag, values[column, row]])


def picks_in(path):
    horizon = ff.read_horizon(path)
    assert horizon.name == "time"
    return np.column_stack([horizon.x, horizon.y, 1e3 * horizon])


def samples_in(path):
    wavelet = read_wavelet(path)
    return np.column_stack([1e3 * wavelet.lag, 1e3 * wavelet])


def well_with(path, role, *names):
    path.with_name("logs.csv").write_text(LOGS)
    well = ff.read_well(path.with_name("logs.csv"), **{role: path})
    return np.column_stack([well[name] for name in names])


def zmap(generator):
    values, picks = surface(generator)
    return write.zmap(values, 500_000.5, 6_000_000.5, 12.5), picks


def irap(generator):
    rotation = round(generator.uniform(-180, 360), 2)
    values, picks = surface(generator, rotation)
    return write.irap(values, 500_000.5, 6_000_000.5, 12.5, rotation), picks


def points(writer):
    def make(generator):
        picks = surface(generator)[1]
        return writer(picks), picks

    return make


def irap_points(picks):
    return "".join(f"{x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in [*picks[:2], (999,) * 3, *picks[2:], (999,) * 3])


def petrel_points(picks):
    rows = [(x, y, -z, 7.5) for x, y, z in picks]
    return write.petrel_table("Points with attributes", "# Unit in time: ms", ["X", "Y", "Z", "FLOAT,Amplitude"], rows)


def wavelet(writer):
    def make(generator):
        lags = generator.choice([1.0, 2.0, 4.0]) * np.arange(-generator.integers(12, 20), generator.integers(12, 20))
        values = np.round(np.cos(lags / 6 + generator.uniform(0, 6)) * np.exp(-((lags / 12) ** 2)), 8)
        return writer(lags, values), np.column_stack([lags, 1e3 * values])

    return make


def checkshots(generator):
    depth = np.arange(1000.0, 2001, 100)
    times = np.round(0.8 * depth + generator.uniform(-2, 2, depth.size), 2)
    rows = [(5e5, 6e6, 25 - own, -time, own, "A 1", 2500) for own, time in zip(depth, times, strict=True)]
    headings = ["X", "Y", "Z", "TWT picked", "MD", "Well", "Average velocity"]
    return write.petrel_table("checkshots format", "# Unit in depth: m", headings, rows), times[:, None]


def well_path(generator):
    """An even build of angle is a circle."""
    radius, azimuth = generator.uniform(2000, 6000), generator.uniform(0, 350)
    depth = np.arange(0.0, 2001, 100)
    aside = radius * (1 - np.cos(depth / radius))
    path = [radius * np.sin(depth / radius), aside * np.sin(np.radians(azimuth)), aside * np.cos(np.radians(azimuth))]
    text = write.petrel_path(
        depth, np.degrees(depth / radius), 0 * depth + azimuth, *path, generator.choice([1, 0.3048])
    )
    return text, np.column_stack(path)[10:]


def las3(generator):
    depth = 1000 + 0.5 * np.arange(12)
    sonic = np.round(generator.uniform(80, 120, 12), 4)
    sections = {
        "Gamma": (["DEPT.M", "GR.GAPI"], [(990, 50), (1020, 60)]),
        "Sonic": (["DEPT.M", "DTCO.US/F"], np.column_stack([depth, sonic])),
        "Core": (["DEPT.M", "DT.US/F"], [(1000, 55), (1005, 55)]),
        "Density": (["DEPT.FT", "RHOB.G/C3"], [(990 / 0.3048, 2.0), (1010 / 0.3048, 2.4)]),
    }
    return write.las3(sections), np.column_stack([depth, 304800 / sonic, 2000 + 20 * (depth - 990)])


FORMATS = {
    "ZMAP+": (zmap, picks_in),
    "Irap grid": (irap, picks_in),
    "Irap points": (points(irap_points), picks_in),
    "IESX": (points(write.iesx), picks_in),
    "EarthVision": (points(write.earthvision), picks_in),
    "Petrel points": (points(petrel_points), picks_in),
    "Petrel wavelet": (wavelet(write.petrel_wavelet), samples_in),
    "Hampson-Russell": (wavelet(write.hampson_russell), samples_in),
    "Petrel checkshots": (checkshots, lambda path: 1e3 * well_with(path, "checkshots", "time")),
    "Petrel path": (well_path, lambda path: well_with(path, "deviation", "vertical_depth", "east", "north")),
    "LAS 3": (las3, lambda path: ff.read_well(path).to_dataframe().reset_index().filter(["depth", "vp", "density"])),
}


def parted(text, separator, mark="."):
    """With another separator between the values of each row."""

    def row(match):
        cells = re.findall(r'"[^"]*"|-?[\d.]+E[-+]\d\d|[^\s,]+', match[0])
        return separator.join(cell.replace(".", mark) for cell in cells)

    head, at, body = text.rpartition("\n@\n")  # ZMAP+ has commas in its header
    return head + at + re.sub(r"(?m)^ *-?\d.*$", row, body)


WAYS = {
    "as written": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "title in a code page": lambda text: f"Première découverte\n{text}".encode("cp1252"),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "lower case": lambda text: text.lower().encode(),
    "tabs": lambda text: parted(text, "\t").encode(),
    "commas": lambda text: parted(text, ",").encode(),
    "decimal commas": lambda text: parted(text, ";", ",").encode(),
}


@pytest.mark.parametrize("name", FORMATS)
def test_what_is_written_is_read_back(tmp_path, name):
    make, read = FORMATS[name]
    for seed, (way, save) in enumerate(2 * [*WAYS.items()]):
        text, expected = make(np.random.default_rng(seed))
        (tmp_path / "file").write_bytes(save(text))
        np.testing.assert_allclose(read(tmp_path / "file"), expected, rtol=0, atol=0.06, err_msg=way)


def damaged(text, generator):
    lines = text.encode().split(b"\n")
    at = generator.integers(len(lines))
    kind = generator.integers(5)
    if kind == 0:
        return text.encode()[: generator.integers(len(text))]
    if kind == 1:
        lines[at : at + 1] = [lines[at]] * generator.choice([0, 2])
    elif kind == 2:
        word = generator.choice([b"", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b"x", b'"', b"1,5"])
        numbers = list(re.finditer(rb"[\d.]+", lines[at]))
        match = numbers[generator.integers(len(numbers))] if numbers else re.match(b"", b"")
        lines[at] = lines[at][: match.start()] + word + lines[at][match.end() :]
    else:
        content = np.frombuffer(b"\n".join(lines), np.uint8).copy()
        content[generator.integers(content.size, size=kind**2 - 8)] = generator.integers(9, 128, kind**2 - 8)
        return content.tobytes()
    return b"\n".join(lines)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_cut_or_garbled_file_reads_or_gets_one_line_with_a_mend(tmp_path, name, rounds=40):
    make, read = FORMATS[name]
    refusals = 0
    for generator in map(np.random.default_rng, range(rounds)):
        (tmp_path / "file").write_bytes(damaged(make(generator)[0], generator))
        for reader in (ff.info, read):
            try:
                reader(tmp_path / "file")
            except ff.FavoflowError as error:
                refusals += 1
                assert "\n" not in str(error) and ";" in str(error)
            except AssertionError:  # it now says that it holds depths
                pass
    assert refusals


@pytest.mark.parametrize("name", ["ZMAP+", "Irap grid", "Petrel wavelet", "Hampson-Russell"])
def test_a_format_that_states_its_size_notices_every_lost_line(tmp_path, name):
    make, read = FORMATS[name]
    lines = make(np.random.default_rng(0))[0].splitlines(keepends=True)
    for count in range(1, len(lines)):
        (tmp_path / "file").write_text("".join(lines[:count]))
        with pytest.raises(ff.FavoflowError):
            read(tmp_path / "file")


@pytest.mark.parametrize("name", list(FORMATS)[:6])
def test_a_file_of_many_blocks(tmp_path, monkeypatch, name):
    monkeypatch.setattr(decoding, "BLOCK", 701)
    make, read = FORMATS[name]
    for seed in range(4):
        text, expected = make(np.random.default_rng(seed))
        (tmp_path / "file").write_bytes(WAYS["UTF-16 and Windows" if seed % 2 else "as written"](text))
        np.testing.assert_allclose(read(tmp_path / "file"), expected, rtol=0, atol=0.06)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-996 900000 25 25\n0 1 0 1\n900000 0 0 0\n0 0 0 0 0 0 0\n1 2 3\n", "the limit"),
        ("@a, GRID, 5\n15, 1e30, , 7, 1\n10000, 10000, 0, 1, 0, 1\n0, 0, 0\n@\n1.5\n", "cannot hold"),
        ("FSASCI 0 1 COMPUTED 0 1E30\nFSNROW 3 3\n1 2 3\n", "a CPS-3 file"),
        ("~SR 4\n~TZ 1\n~NS 2\n1\n0\n", "a Hampson-Russell wavelet, not a horizon"),
        ("PK\x03\x04 rest", "Excel workbook"),
    ],
)
def test_a_refusal_names_the_format_or_the_size(tmp_path, text, cause):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ff.FavoflowError, match=cause):
        ff.read_horizon(tmp_path / "file")


def test_zmap_fields_that_are_full_or_have_implied_decimals(tmp_path):
    values, picks = surface(np.random.default_rng(3))
    text = write.zmap(values, 500_000.5, 6_000_000.5, 12.5, width=7, null=-999.0)
    head, _, body = text.partition("line\n")
    for content in (text, head.replace(" 7, -999.0", " 6, -99900") + "line\n" + body.replace(".", "")):
        (tmp_path / "file").write_text(content)
        np.testing.assert_allclose(picks_in(tmp_path / "file"), picks)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ZMAP+", "a ZMAP+ grid, taken for a horizon"),
        ("Irap points", "taken for a horizon"),
        ("Petrel points", "a Petrel table, taken for a horizon"),
        ("Hampson-Russell", "taken for a wavelet"),
        ("Petrel checkshots", "1000 to 2000 m (11)"),
        ("Petrel path", "x 500100.5, y 6000200.25"),
        ("LAS 3", "from DTCO in us/ft"),
    ],
)
def test_info_says_what_it_took_a_file_for(favoflow, tmp_path, name, words):
    (tmp_path / "file").write_text(FORMATS[name][0](np.random.default_rng(0))[0])
    assert words in favoflow("info", "file").succeeded()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.txt", "TWT(ms) Vrms(m/s)\n0 2000\n2300 2400\n", "velocities"),
        ("a.txt", "1000 800\n1500 1200\n2000 1600\n", "checkshots"),
        ("a.txt", "0 0 0\n1000 10 130\n2000 20 140\n", "a deviation survey"),
        ("a.txt", "-4 -0.4\n0 1\n4 -0.4\n", "a wavelet"),
        ("a.csv", "vp,vs,density,thickness\n2500,1250,2020,100\n2400,1400,2000,inf\n", "a layer model"),
        ("a.csv", "time,vp,vs,density\n0,2500,1250,2020\n1,2400,1400,2000\n", "a background model"),
        ("a.csv", "MD,BATC (us/ft)\n1000,100\n1001,101\n", "well logs"),
        ("a.csv", "name,x,y\nA,0,0\nA,0,5\nA,5,5\n", "outlines"),
        ("a.txt", "10 10 0\n10 50 0\n50 50 0\n50 10 0\n999 999 999\n", "outlines"),
        ("a.txt", "10 10 1500\n10 50 1500\n50 10 1500\n50 50 1500\n", "a horizon"),
        ("a.json", '{"type": "Polygon", "coordinates": [[[0, 0], [0, 5], [5, 5], [0, 0]]]}', "outlines"),
        ("a.yaml", "stages: [dispersion]\n", "a recipe"),
        ("a.yaml", "path: logs.csv\ntop_time: 1s\n", "a well"),
    ],
)
def test_info_tells_plain_tables_apart(tmp_path, name, text, words):
    (tmp_path / "logs.csv").write_text(LOGS)
    (tmp_path / name).write_text(text)
    assert ff.info(tmp_path / name).splitlines()[0].endswith(f"taken for {words}")
