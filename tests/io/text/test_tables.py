"""Files as people save them."""

import numpy as np
import pytest
import xarray as xr

import favoflow as ff
from favoflow.flow.recipes import load_recipe
from favoflow.io.credentials import redact
from favoflow.io.location import Location

TABLE = "vp,vs,density,qp,thickness\n2500,1250,2020,inf,125.5\n2400,1470.25,2000,20,30\n2743,1394,2060,inf,inf\n"
EXPECTED = ff.layer_model(
    vp=[2500, 2400, 2743],
    vs=[1250, 1470.25, 1394],
    density=[2020, 2000, 2060],
    qp=[np.inf, 20, np.inf],
    thickness=[125.5, 30, np.inf],
)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
TABLES = {
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "upper case": TABLE.upper(),
    "title and empty rows": "Modèle, by hand\n\n" + TABLE.replace("\n", "\n,,,,\n\n"),
    "comments": TABLE.replace("\n2400", "\n# gas\n#2600,1,1,1,1\n2400"),
    "row of units": TABLE.replace("thickness\n", "thickness\nm/s,(m/s),g/cc,,m\n")
    .replace(",20", ",2.0")
    .replace("2.0,30", "20,30"),
    "windows": TABLE.replace("\n", "\r\n"),
    "quotes and thousands": TABLE.replace("2500", '"2,500"').replace("vp,", '"vp",'),
    "units": "Vp (km/s),vs [m/s],Rho (g/cm³),Qp,thickness\n"
    "2.5,1250,2.02,,125.5\n2.4,1470.25,2,20,30\n2.743,1394,2.06,,inf\n",
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name, encoding):
    (tmp_path / "model.csv").write_bytes(TABLES[name].encode(encoding))
    xr.testing.assert_allclose(ff.layer_model(tmp_path / "model.csv"), EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace(".", ","), "line 2 has 6 values"),
        ("vp;vs;density;thickness\n2500;1250;2020;1,250\n2500;1250;2020;1\n", "line 2: '1,250' could have"),
        (TABLE.replace("density", "dens"), "names density"),
        (TABLE.replace("2400", "24OO"), "line 3: vp = '24OO'"),
        (TABLE.replace("vp", "vp (us/ft)"), "unit 'us/ft'"),
        (TABLE.replace("2400", ""), "layer 1: vp = nan is missing"),
        (TABLE.replace("2400", "#DIV/0!"), "line 3: vp = '#DIV/0!'"),
        (TABLE.replace("2400", "#N/A"), "layer 1: vp = nan"),
        ("", "is empty"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    (tmp_path / "model.csv").write_text(text)
    with pytest.raises(ff.FavoflowError, match=cause):
        ff.layer_model(tmp_path / "model.csv")


def test_a_wavelet_from_a_table(tmp_path):
    wavelet = ff.ricker(30, 0.002)
    rows = "".join(
        f"{lag * 1000:g};{value:.12f}\n" for lag, value in zip(wavelet.lag.values, wavelet.values, strict=True)
    )
    (tmp_path / "wavelet.txt").write_text("Lag (ms);Amplitude\n" + rows.replace(".", ","))
    found, expected = (ff.synthetic_gathers(EXPECTED, [0], source) for source in (tmp_path / "wavelet.txt", wavelet))
    xr.testing.assert_allclose(found, expected, atol=1e-7)


RECIPE = """# Café
stages:
  - decompose: {method: cwt, frequencies: [26, 030, 34.5]}
  - balance: {window: [50ms, 1.5e-1]}
"""


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "change", [str, str.upper, lambda text: text.replace("\n", "\r\n\r\n"), lambda text: text.replace("  -", "\t-")]
)
def test_recipes(tmp_path, encoding, change):
    (tmp_path / "recipe.yaml").write_bytes(change(RECIPE).encode(encoding))
    first, second = load_recipe(tmp_path / "recipe.yaml")
    assert (first["decompose"]["method"], first["decompose"]["frequencies"]) == ("cwt", [26, 30, 34.5])
    assert second["balance"]["window"] == (0.05, 0.15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RECIPE.replace("frequencies", "frequences"), "no option 'frequences'; did you mean 'frequencies'"),
        (RECIPE.replace("balance", "ballance"), "did you mean 'balance'"),
        (RECIPE.replace("stages", "stage"), "did you mean 'stages'"),
        (RECIPE.replace("method: cwt", "method: cwt, method: stft"), "line 3: 'method' is given twice"),
        (RECIPE.replace("34.5", "34,5"), "decimal commas"),
        (RECIPE.replace("50ms", "50 min"), "'50 min' is not a time"),
        (RECIPE.replace("cwt", "fft"), "method = fft"),
        ("My recipe\n" + RECIPE, "a title needs"),
        ("stages: [dispersion, balance]", "balance takes spectra"),
        ("stages: !!python/object:os.system x", "line 1"),
        ("", "is empty"),
        (
            "a: &a [1,1,1,1,1,1,1,1,1]\n"
            + "".join(f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)),
            "the limit",
        ),
    ],
)
def test_bad_recipes(tmp_path, text, cause):
    (tmp_path / "recipe.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(ff.FavoflowError, match=cause):
        load_recipe(tmp_path / "recipe.yaml")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://AKIA:se/cr+et@bucket/a.zarr", "s3://bucket/a.zarr"),
        ("https://token@host:8080/a.sgy?X-Amz-Signature=abc", "https://host:8080/a.sgy"),
        ("abfs://container@account.dfs.core.windows.net/a", "abfs://container@account.dfs.core.windows.net/a"),
    ],
)
def test_credentials_in_a_url_are_never_shown(url, shown):
    assert str(Location.of(url)) == shown and redact(f"no '{url}' here") == f"no '{shown}' here"
