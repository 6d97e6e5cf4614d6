"""The contract that every node keeps, as checks that raise AssertionError.

Each takes a function that builds a fresh graph and a (samples, channels) signal that makes its nodes work.
It covers every node of the graph, and every port that the graph has as an output.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import repeat

import numpy as np

from rtaf.graph.graph import Graph, Rows, join, leaves
from rtaf.graph.node import is_scratch
from rtaf.graph.ports import THROUGH, WRITTEN, Signal

Build = Callable[[], Graph]


def any_block_size_gives_the_same(build: Build, signal: np.ndarray) -> None:
    whole = _run(build(), [signal])
    _expect(bool(whole), "the signal gave no output, so nothing was checked")
    for sizes in (repeat(1), repeat(73), np.random.default_rng(0).integers(0, 2000, len(signal))):
        _expect_same(_run(build(), _cut(signal, sizes)), whole, "depends on the block size")


def restore_is_exact(build: Build, signal: np.ndarray) -> None:
    parts, saved = [], build().snapshot()
    for block in np.array_split(signal, 4):
        graph = build()
        graph.restore(saved)
        parts.append(graph.push(block))
        saved = graph.snapshot()
    _expect_same(join([*parts, graph.flush()]), _run(build(), [signal]), "differs after a restore")


def reset_starts_afresh(build: Build, signal: np.ndarray) -> None:
    graph = build()
    first = _run(graph, [signal])
    graph.reset()
    _expect_same(_run(graph, [signal]), first, "differs after a reset")


def scratch_holds_nothing(build: Build, signal: np.ndarray) -> None:
    def spoiled(call: Callable[[], object], arrays: list[np.ndarray]) -> None:
        for array in arrays:
            array.view(np.uint8).fill(255)  # NaN, or -1
        call()

    for samples in (signal, *_roughened(signal)):
        graph = build()
        for step in graph._steps:
            step.call = partial(spoiled, step.call, list(filter(is_scratch, leaves(step.plan.state))))
        _expect_same(_run(graph, _cut(samples, repeat(97))), _run(build(), [samples]), "depends on old scratch")


def inputs_are_untouched(build: Build, signal: np.ndarray) -> None:
    def watched(call: Callable[[], object], arrays: list[np.ndarray], name: str) -> None:
        before = [array.tobytes() for array in arrays]
        call()
        _expect(before == [array.tobytes() for array in arrays], f"{name} changed its input or its constants")

    graph, given = build(), signal.copy()
    for step in graph._steps:
        arrays = [array for name in step.wired.inputs for array in graph._rings[name]]
        arrays += [value for value in step.plan.constants if isinstance(value, np.ndarray)]
        step.call = partial(watched, step.call, arrays, step.wired.name)
    _run(graph, [given])
    _expect(given.tobytes() == signal.tobytes(), "the caller's block was changed")


def empty_flat_and_nan_blocks_pass(build: Build, signal: np.ndarray) -> None:
    for length in (0, 1, 50):
        _run(build(), [signal[:0], signal[:length]])
    for rough in _roughened(signal):
        graph = build()
        whole = _run(graph, [rough[:0], rough])
        _expect_same(_run(build(), _cut(rough, repeat(97))), whole, "depends on the block size around bad samples")
        for name, rows in whole.items():
            port = graph.ports[name]
            if isinstance(port, Signal):
                _expect(abs(len(rows) - len(rough) * port.fs / graph.source.fs) <= 1, f"'{name}' lost or gained time")


def declared_delays_hold(build: Build, signal: np.ndarray) -> None:
    for samples in (signal, *_roughened(signal)):
        graph = build()
        for name, delay_s in measure_delays(graph, samples).items():
            declared_s = graph.ports[name].delay_s
            _expect(delay_s <= declared_s + 1e-9, f"'{name}' was {delay_s:.3f} s late, but declares {declared_s:.3f} s")


CHECKS = (
    any_block_size_gives_the_same,
    restore_is_exact,
    reset_starts_afresh,
    inputs_are_untouched,
    scratch_holds_nothing,
    empty_flat_and_nan_blocks_pass,
    declared_delays_hold,
)


def measure_delays(graph: Graph, signal: np.ndarray) -> dict[str, float]:
    """The most by which each port trailed the input, in seconds, when that came about 5 ms at a time."""
    worst = dict.fromkeys(graph.ports, 0.0)
    promised = dict.fromkeys(graph.ports, 0)
    clocks = [(name, port, graph._rings[name].clock.data) for name, port in graph.ports.items()]
    for block in _cut(signal, repeat(max(1, int(0.005 * graph.source.fs)))):
        for name, rows in graph.push(block).items():
            if rows.dtype.names:
                ordered = (np.diff(rows["sample"], prepend=promised[name]) >= 0).all()
                _expect(ordered, f"'{name}' has a row out of order, or dated before what it promised")
                promised[name] = rows["sample"][-1]
        now_s = graph.now / graph.source.fs
        for name, port, clock in clocks:
            promised[name] = max(promised[name], clock[THROUGH])
            complete = clock[WRITTEN if isinstance(port, Signal) else THROUGH]
            worst[name] = max(worst[name], now_s - complete / port.fs)
    return worst


def _roughened(signal: np.ndarray) -> Iterator[np.ndarray]:
    """No signal at all; then the signal with stretches that are lost, flat and railed, and single wild samples."""
    yield np.full_like(signal[: len(signal) // 2], np.nan)
    rough, tenth = signal.copy(), len(signal) // 10
    rough[:tenth], rough[3 * tenth : 4 * tenth], rough[5 * tenth : 6 * tenth, 0] = 0.0, np.nan, 8.0
    rough[[2 * tenth, 7 * tenth, 8 * tenth], -1] = np.nan, np.inf, 1e300
    yield rough


def _cut(signal: np.ndarray, sizes: Iterable[int]) -> Iterator[np.ndarray]:
    start = 0
    for size in sizes:
        if start >= len(signal):
            return
        yield signal[start : start + size]
        start += size


def _run(graph: Graph, blocks: Iterable[np.ndarray]) -> Rows:
    return join([*map(graph.push, blocks), graph.flush()])


def _expect_same(found: Rows, wanted: Rows, fault: str) -> None:
    for name in sorted({*found, *wanted}):
        _expect(name in found and name in wanted, f"'{name}' {fault}")
        for column in wanted[name].dtype.names or [slice(None)]:
            a, b = found[name][column], wanted[name][column]
            _expect(np.array_equal(a, b, equal_nan=a.dtype.kind == "f"), f"'{name}' {fault}: column {column}")


def _expect(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)
