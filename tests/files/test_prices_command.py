import json

import pandas as pd
import pytest
import typer
from price_samples import AUTUMN, assert_reads, bid_file, omie_day, read, save, series, tidy
from typer.testing import CliRunner

from marketsim.cli.prices import prices
from marketsim.errors import InputError

ROWS = series(AUTUMN)


def run(*arguments):
    app = typer.Typer()
    app.command()(prices)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_json_has_the_documented_keys(tmp_path):
    shown = json.loads(run(save(tmp_path, omie_day(ROWS)), "--column", "Spain", "--json"))
    expected = {
        "periods": 25,
        "minutes": 60,
        "first_start": "2024-10-26T22:00Z",
        "last_start": "2024-10-27T22:00Z",
        "mean": 12,
        "min": -3,
        "max": 27,
    }
    assert {key: shown[key] for key in expected} == expected


def test_format_zone_and_gaps_are_shown(tmp_path):
    lines = omie_day(ROWS)
    del lines[3]
    shown = run(save(tmp_path, lines), "--column", "Spain")
    for fact in ("OMIE daily prices", "Europe/Madrid", "2024-10-27T00:00Z to 2024-10-27T01:00Z"):
        assert fact in shown


@pytest.mark.parametrize("name", ["tidy.csv", "tidy.parquet"])
def test_the_converted_file_reads_the_same_without_options(tmp_path, name):
    run(save(tmp_path, omie_day(ROWS)), "--column", "Spain", "--out", tmp_path / name)
    assert_reads(tmp_path / name, ROWS)


def test_out_replaces_a_file_only_on_request_and_an_input_never(tmp_path):
    path, out = save(tmp_path, tidy(ROWS)), save(tmp_path, ["mine"], "out.csv")
    with pytest.raises(InputError, match="--overwrite"):
        run(path, "--out", out)
    assert out.read_text() == "mine\n"
    run(path, "--out", out, "--overwrite")
    assert_reads(out, ROWS)
    with pytest.raises(InputError, match="one of the files read"):
        run(path, "--out", path, "--overwrite")


def test_bid_curves_convert_to_the_layout_of_price_quota_curves(tmp_path):
    path = save(tmp_path, bid_file([(1, "MI", "C", "10,0", "50,5", "O")]))
    run(path, "--out", tmp_path / "curves.csv")
    written = (tmp_path / "curves.csv").read_text()
    assert written == "time,up_to_mw,price\n2024-01-14T23:00:00Z,10.0,50.5\n"


@pytest.mark.parametrize("flag", ["--timezone", "--date-order", "--fill"])
def test_a_wrong_option_is_named(tmp_path, flag):
    with pytest.raises(InputError, match=flag):
        run(save(tmp_path, tidy(ROWS)), flag, "Madrid")


def test_the_frame_has_utc_times(tmp_path):
    frame = read(save(tmp_path, tidy(ROWS))).frame
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-10-26T22:00Z"), -3]
