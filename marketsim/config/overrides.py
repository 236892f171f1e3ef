"""Changes to a config's keys, named by dotted paths such as `agents.gas.lookahead_h`."""

import re
import tomllib
from typing import Any

from marketsim.errors import InputError


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is TOML; anything that is not counts as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set "{text}": write it as key=value, such as solver.gap=0.001.')
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def apply_override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set one key in place. An entry of a list is named by its position or by its `name`."""
    *parents, last = [
        quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^.\[\]"]+)', key)
    ] or [""]
    holder: Any = tables
    for part in parents:
        slot = _slot(holder, part, key)
        if isinstance(holder, dict) and holder.get(slot) is None:
            holder[slot] = {}
        holder = holder[slot]
    holder[_slot(holder, last, key)] = value


def _slot(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f'cannot set {key}: "{part}" would lie inside a value that is no table.')
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in holder]
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(holder):
        return int(part)
    choices = [name for name in names if isinstance(name, str)]
    raise InputError(
        f'cannot set {key}: there is no entry "{part}". Use a position from 0 to '
        f"{len(holder) - 1}" + (f", or one of: {', '.join(choices)}." if choices else ".")
    )
