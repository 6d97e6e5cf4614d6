"""Checks a graph's connections, orders its nodes and adds up their delays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from rtaf.errors import InputError, require
from rtaf.graph.node import Node, Plan, Wired
from rtaf.graph.ports import Events, Port, Signal


def in_order(source: str, nodes: Iterable[Node | Wired], wanted: Sequence[str]) -> list[Wired]:
    """The nodes that the wanted ports depend on, each after those that it reads."""
    writers: dict[str, Wired] = {}
    for node in nodes:
        wired = node if isinstance(node, Wired) else node.wired()
        for name in wired.outputs:
            require(name != source and name not in writers, f"Port '{name}' is written twice. Rename one with wired().")
            writers[name] = wired

    def needs(names: Iterable[str], reader: str) -> list[str]:
        for name in names:
            require(name == source or name in writers, f"{reader} needs port '{name}', which no node writes.")
        return [writers[name].outputs[0] for name in names if name != source]

    edges: dict[str, list[str]] = {}
    queue = needs(wanted, "The graph's output")
    while queue:
        if (name := queue.pop()) not in edges:
            edges[name] = needs(writers[name].inputs, writers[name].name)
            queue += edges[name]
    try:
        return [writers[name] for name in TopologicalSorter(edges).static_order()]
    except CycleError as cycle:
        raise InputError(f"The graph has a cycle: {' -> '.join(cycle.args[1])}.") from None


def plan_node(wired: Wired, ports: dict[str, Port]) -> Plan:
    """Plan one node, and add its outputs to `ports` with their delay from the graph's input."""
    for kind, name in zip(wired.node.inputs.values(), wired.inputs, strict=True):
        port = ports[name]
        fits = isinstance(port, Signal) if kind is Signal else isinstance(port, Events) and port.dtype == kind
        if not fits:
            wanted = "a signal" if kind is Signal else f"events of type {kind}"
            raise InputError(f"{wired.name} needs {wanted} from port '{name}', which carries something else.")
    plan = wired.node.plan(*(ports[name] for name in wired.inputs))
    require(len(plan.outputs) == len(wired.outputs), f"{wired.name} plans another number of outputs than it declares.")
    start_s = max(ports[name].delay_s for name in wired.inputs) + plan.hop_s
    for own_name, name, port in zip(wired.node.outputs, wired.outputs, plan.outputs, strict=True):
        delay_s = start_s + (plan.delay_s.get(own_name, 0.0) if isinstance(plan.delay_s, Mapping) else plan.delay_s)
        dated = isinstance(port, Signal) or "sample" in (port.dtype.names or ())
        require(dated, f"The events of port '{name}' need a field named 'sample'.")
        ports[name] = replace(port, delay_s=delay_s)
    return plan
