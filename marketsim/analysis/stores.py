"""What is left in reservoirs and stores. Profit is cash, so it leaves that out."""

from collections.abc import Mapping

from marketsim.analysis.reading import Reading

_MEASURES = {"content_hm3": "hm³", "stored_mwh": "MWh"}
_MOST_NAMED = 4
_LEFT_OUT = "Profit leaves out what is stored."


def _contents(reading: Reading, agent: str | None) -> dict[str, tuple[str, str]]:
    """By unit: its content at the start and at the end, in words."""
    agents, contents = reading.agents(agent), {}
    for owner in (each for each in reading.config["agents"] if each["name"] in agents):
        for unit in owner["units"]:
            initial = unit.get("initial")
            for column in _MEASURES.keys() & (initial if isinstance(initial, dict) else ()):
                rows = reading.table("dispatch", owner["name"])
                if column in rows:
                    last = rows.loc[rows["unit"] == unit["name"], column].iloc[-1]
                    name = unit["name"] + f" of {owner['name']}" * (len(agents) > 1)
                    start, end = (f"{v:z,.2f} {_MEASURES[column]}" for v in (initial[column], last))
                    contents[name] = start, end
    return contents


def _sentence(parts: list[str]) -> list[str]:
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED:] = [f"see the dispatch table for {len(parts) - _MOST_NAMED} more"]
    return [f"{_LEFT_OUT} At the end, {'; '.join(parts)}."] if parts else []


def changes_in_store(reading: Reading) -> list[str]:
    """A sentence on the stores that do not end as they began, if there are any."""
    contents = _contents(reading, None).items()
    return _sentence([f"{name} holds {b}, from {a}" for name, (a, b) in contents if a != b])


def differences_in_store(readings: Mapping[str, Reading], agent: str | None) -> list[str]:
    """A sentence on the stores that the runs leave differently, if there are any."""
    ends: dict[str, dict[str, str]] = {}
    for run, reading in readings.items():
        for name, (_, end) in _contents(reading, agent).items():
            ends.setdefault(name, {})[run] = end
    return _sentence(
        [
            f"{name} holds " + ", ".join(f"{end} under {run}" for run, end in by_run.items())
            for name, by_run in ends.items()
            if len(set(by_run.values())) > 1
        ]
    )
