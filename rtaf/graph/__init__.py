"""A block-based graph of compiled, stateful nodes. It knows nothing of ECG. See docs/nodes.md."""

from rtaf.graph import contract
from rtaf.graph.graph import Graph
from rtaf.graph.node import Node, Plan, Wired, scalars, scratch
from rtaf.graph.ports import (
    Events,
    Ring,
    Signal,
    append,
    ended,
    extend,
    has,
    promise,
    read_channel,
    read_window,
    row,
    through,
    written,
)
from rtaf.jit import kernel

__all__ = [
    "Events",
    "Graph",
    "Node",
    "Plan",
    "Ring",
    "Signal",
    "Wired",
    "append",
    "contract",
    "ended",
    "extend",
    "has",
    "kernel",
    "promise",
    "read_channel",
    "read_window",
    "row",
    "scalars",
    "scratch",
    "through",
    "written",
]
