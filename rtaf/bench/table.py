"""The results as text."""

from typing import Any

from rtaf.bench.common import Row

CASE = {"rhythm": "af", "leads": 2, "fs": 500, "block": 1}  # the one whose nodes are printed
_TITLES = {
    "compute": "1. Compute time for a push. 'missed' counts pushes that took longer than their block lasts.",
    "nodes": "Each node, when it runs: AF, 2 leads, 500 Hz, one sample a push. The JSON has every case.",
    "delays": "2. Algorithmic delay, from the time that a row is dated to.",
    "lsl": "3. End to end over LSL, from the sender's schedule: 2 leads, 500 Hz, one sample at a time.\n"
    "What rtaf adds is left out if the machine was too busy for two rounds to agree.",
    "capacity": "Capacity: AF, 2 leads, 500 Hz. Cold start-up is measured with --cold.",
}
_LABELS = (*CASE, "node", "output", "path", "figure")


def nodes_of_case(results: dict[str, Any]) -> list[Row]:
    return [row for row in results["nodes"] if CASE.items() <= row.items()]


def describe(results: dict[str, Any], earlier: dict[str, Any] | None = None) -> str:
    hardware, versions = results["hardware"], results["versions"]
    lines = [f"{hardware['processor']}, {hardware['cores']} cores, {hardware['system']}"]
    lines.append(", ".join(f"{name} {number}" for name, number in versions.items()))
    if earlier:
        lines.append("In brackets: this run over the earlier one.")
        if earlier.get("hardware") != hardware:
            lines.append("The earlier run was on other hardware or another system.")
    for section, title in _TITLES.items():
        rows = nodes_of_case(results) if section == "nodes" else results[section]
        if rows:
            before = {_key(row): row for row in (earlier or {}).get(section, [])}
            columns = [name for name in rows[0] if section != "nodes" or name not in CASE]
            cells = [[_cell(row, before.get(_key(row), {}), name) for name in columns] for row in rows]
            lines += ["", title, *_aligned([columns, *cells])]
    return "\n".join(lines)


def _key(row: Row) -> tuple[Any, ...]:
    return tuple(row.get(name) for name in _LABELS)


def _cell(row: Row, before: Row, name: str) -> str:
    value, old = row.get(name), before.get(name)
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    text = f"{value:,.0f}" if abs(value) >= 100 or name == "missed" else f"{value:.3g}"
    return f"{text} ({value / old:.2f})" if isinstance(old, float) and old else text


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
