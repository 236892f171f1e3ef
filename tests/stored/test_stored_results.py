"""What a release stored opens in this one. scripts/stored_sample.py writes the samples."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import marketsim
from marketsim.results.tables import COLUMNS, FORMAT_VERSION

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    shutil.unpack_archive(HERE / f"format-{request.param}.zip", tmp_path)
    shutil.copy(HERE / f"format-{request.param}.toml", tmp_path / "config.toml")
    return tmp_path


def test_a_stored_run_opens_whole_and_passes_its_audit(stored):
    manifest = json.loads((stored / "finished" / "manifest.json").read_text())
    run = marketsim.open_run(stored / "finished")

    for name in COLUMNS:
        assert len(run.table(name)) == len(pd.read_parquet(stored / "finished" / name))
    profits = {name: agent["profit"] for name, agent in manifest["agents"].items()}
    assert run.table("ledger").groupby("agent")["amount"].sum().to_dict() == pytest.approx(profits)
    assert marketsim.audit(run).passed
    assert "incumbent" in marketsim.report(run).read_text(encoding="utf-8")


def test_a_stored_checkpoint_resumes_and_keeps_its_days(stored):
    before = pd.read_parquet(stored / "stopped" / "ledger")
    days = []
    run = marketsim.run(
        stored / "config.toml",
        stored / "stopped",
        resume=True,
        progress=lambda done, _: days.append(done),
    )

    assert days == [2, 3]
    pd.testing.assert_frame_equal(run.table("ledger")[: len(before)], before)
    assert marketsim.audit(run).passed


def test_a_stored_comparison_opens_with_its_runs(stored):
    comparison = marketsim.open_comparison(stored / "comparison")

    profits = {name: run.profits["incumbent"] for name, run in comparison.runs.items()}
    assert comparison.summary.set_index("strategy")["profit"].to_dict() == pytest.approx(profits)
    assert "marginal_cost" in marketsim.report(comparison).read_text(encoding="utf-8")


def test_a_stored_sweep_opens_with_its_cells(stored):
    sweep = marketsim.open_sweep(stored / "sweep")

    assert sweep.table("ledger")["amount"].sum() == pytest.approx(sweep.summary["profit"].sum())
    assert "lookahead_h" in marketsim.report(sweep).read_text(encoding="utf-8")
