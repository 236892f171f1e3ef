"""Finished runs side by side: their figures, their differences, and the answer."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from marketsim.analysis import verdict
from marketsim.analysis.bootstrap import Difference, check_settings, paired_difference
from marketsim.analysis.folders import RUNS, plain_name, read_finished
from marketsim.analysis.measures import measure
from marketsim.analysis.reading import Reading, RunLike, labelled, refuse_unlike
from marketsim.analysis.statements import gap_between
from marketsim.analysis.stores import differences_in_store
from marketsim.errors import InputError
from marketsim.results.run import Run
from marketsim.settlement.audit import Audit, audit

_DIFFERENCES = {
    "first": str,
    "second": str,
    "difference": float,
    "low": float,
    "high": float,
    "block_days": int,
    "distinguishable": bool,
    "first_sees_future": bool,
    "second_sees_future": bool,
}


@dataclass(frozen=True)
class Method:
    """Whose profit is compared, and how."""

    agent: str | None = None
    confidence: float = 0.95
    block_days: int | None = None
    daily_target: float = 0.0

    def check(self, days: int) -> None:
        check_settings(days, self.confidence, self.block_days)
        if not math.isfinite(self.daily_target):
            raise InputError(f"daily_target is {self.daily_target}, but must be a finite amount.")


class Comparison:
    """Made by `compare`, `compare_runs` or `open_comparison`."""

    def __init__(self, runs: Mapping[str, RunLike], method: Method, folder: Path | None) -> None:
        if not runs:
            raise InputError("there is nothing to compare. Name two runs or more.")
        self.folder, self.method = folder, method
        self.readings = {name: Reading(run) for name, run in runs.items()}
        self._first = next(iter(self.readings.values()))
        for reading in self.readings.values():
            refuse_unlike(self._first, reading)
            reading.agents(method.agent)
        method.check(len(self._first.days))
        self.currency = self._first.currency

    @property
    def runs(self) -> dict[str, Run]:
        return {name: reading.run for name, reading in self.readings.items()}

    @cached_property
    def audits(self) -> dict[str, Audit]:
        return {name: audit(run) for name, run in self.runs.items()}

    def sees_future(self, name: str) -> bool:
        return self.readings[name].sees_future(self.method.agent)

    def label(self, name: str) -> str:
        return labelled(name, self.sees_future(name))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each strategy, from the most profitable down."""
        method = self.method
        rows = pd.DataFrame(
            {"strategy": name, **measure(reading, method.agent, method.daily_target)}
            for name, reading in self.readings.items()
        ).sort_values("profit", ascending=False, kind="stable", ignore_index=True)
        benchmark = rows["profit"][rows["strategy"].map(self._is_benchmark)].max()
        rows.insert(
            3, "share_of_foresight", rows["profit"] / benchmark if benchmark > 0 else math.nan
        )
        return rows.assign(audit_passed=[self.audits[name].passed for name in rows["strategy"]])

    @property
    def profits(self) -> dict[str, float]:
        return dict(zip(self.summary["strategy"], self.summary["profit"], strict=True))

    def _is_benchmark(self, name: str) -> bool:
        reading = self.readings[name]
        return all(map(reading.sees_future, reading.agents(self.method.agent)))

    @cached_property
    def _leads(self) -> dict[tuple[str, str], Difference]:
        method = self.method
        daily = {n: r.daily_profit(method.agent).to_numpy() for n, r in self.readings.items()}
        return {
            (a, b): paired_difference(daily[a], daily[b], method.confidence, method.block_days)
            for a, b in combinations(self.profits, 2)
        }

    @property
    def differences(self) -> pd.DataFrame:
        """Every pair, the richer first, with the confidence interval from `low` to `high`."""
        rows = [
            (*pair, *asdict(lead).values(), lead.distinguishable, *map(self.sees_future, pair))
            for pair, lead in self._leads.items()
        ]
        return pd.DataFrame(rows, columns=list(_DIFFERENCES)).astype(_DIFFERENCES)

    @property
    def daily(self) -> pd.DataFrame:
        """The profit of each strategy on each delivery day."""
        rows = self._stacked(
            {n: r.daily_profit(self.method.agent) for n, r in self.readings.items()}
        )
        return rows.assign(day=rows["day"].dt.date)

    @property
    def accounts(self) -> pd.DataFrame:
        """The total of each market and kind of cost."""
        return self._stacked({n: r.accounts(self.method.agent) for n, r in self.readings.items()})

    def _stacked(self, series: Mapping[str, "pd.Series[float]"]) -> pd.DataFrame:
        rows = pd.concat(series, names=["strategy"]).reset_index()
        return rows.assign(sees_future=rows["strategy"].map(self.sees_future).astype(bool))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: getattr(self, name) for name in ("summary", "differences", "daily", "accounts")
        }

    @property
    def contenders(self) -> list[str]:
        """The strategies that a real bidder could follow, from the most profitable down."""
        return [name for name in self.profits if not self.sees_future(name)]

    @property
    def answer(self) -> list[str]:
        """Sentences: first the decision, then how sure it is and why, then what qualifies it."""
        failed = [name for name, result in self.audits.items() if not result.passed]
        doubt = f"The audit FAILED for {', '.join(failed)}: do not rely on these figures."
        return [doubt] * bool(failed) + self._decision() + self._against_foresight() + self._notes()

    def _decision(self) -> list[str]:
        ranked, currency, confidence = self.contenders, self.currency, self.method.confidence
        if not ranked:
            return ["Every run here sees the future, so none shows what a bidder could earn."]
        best = ranked[0]
        if len(ranked) == 1:
            return [f"{best} earns {verdict.money(self.profits[best], currency)}."]
        second, lead = ranked[1], self._leads[best, ranked[1]]
        gap = gap_between(self.readings[best], self.readings[second], self.method.agent)
        by_kind = {str(kind): total for kind, total in gap.groupby("kind")["gap"].sum().items()}
        lines = [
            verdict.headline(best, second, lead, currency),
            verdict.how_sure(best, second, lead, confidence, currency),
            *verdict.why(by_kind, currency),
        ]
        for is_clear, words in (
            (True, "is clearly ahead of"),
            (False, "is not distinguishable from"),
        ):
            others = [n for n in ranked[2:] if self._leads[best, n].distinguishable == is_clear]
            if others and not math.isnan(lead.low):
                lines.append(f"{best} {words} {', '.join(others)}.")
        return lines

    def _against_foresight(self) -> list[str]:
        if not any(map(self.sees_future, self.readings)):
            return ["No run has perfect foresight, so no share of its profit is given."]
        shares = self.summary.set_index("strategy")["share_of_foresight"].dropna()
        return [
            *(
                f"{name} earns {shares[name]:.1%} of the profit of perfect foresight."
                for name in self.contenders[:1]
                if name in shares
            ),
            verdict.BENCHMARK,
        ]

    def _notes(self) -> list[str]:
        notes = []
        if self.method.agent is not None:
            notes.append(f"Figures are those of the agent {self.method.agent}.")
        elif any(len(reading.summary) > 1 for reading in self.readings.values()):
            notes.append("Figures are for all agents together.")
        worlds = [_world(reading) for reading in self.readings.values()]
        if unlike := [key for key in worlds[0] if any(w[key] != worlds[0][key] for w in worlds)]:
            notes.append(f"The runs differ in more than strategy: {', '.join(unlike)}.")
        for row in self.summary.to_dict("records"):
            name = self.label(row["strategy"])
            notes += verdict.caveats(name, row["solves_cut_short"], row["fallbacks"])
        return notes + differences_in_store(self.readings, self.method.agent)


def _world(reading: Reading) -> dict[str, Any]:
    """All that is not an agent's choice, with files known by their content."""
    config, hashes = reading.config, reading.run.manifest["input_hashes"]

    def by_content(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: by_content(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return list(map(by_content, value))
        return hashes.get(value, value) if isinstance(value, str) else value

    return {
        "seed": config["seed"],
        "period length": config["period_minutes"],
        "markets or their prices": by_content([config["markets"], config["imbalance"]]),
        "units or contracts": by_content([[a["units"], a["contracts"]] for a in config["agents"]]),
    }


def run_folder(folder: Path, name: str) -> Path:
    return folder / RUNS / plain_name(name)


def open_comparison(folder: str | Path) -> Comparison:
    """Read the folder that `compare` wrote."""
    folder = Path(folder)
    manifest = read_finished(folder, "compare", "runs", "method")
    try:
        runs = {name: run_folder(folder, name) for name in manifest["runs"]}
        method = Method(**manifest["method"])
    except TypeError as error:
        raise InputError(f"{folder}: its manifest is damaged: {error}.") from None
    return Comparison(runs, method, folder)
