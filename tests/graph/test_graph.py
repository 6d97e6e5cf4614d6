from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pytest

from rtaf import InputError
from rtaf.graph import (
    Events,
    Graph,
    Node,
    Plan,
    Ring,
    Signal,
    append,
    contract,
    ended,
    kernel,
    promise,
    read_channel,
    row,
    scalars,
    scratch,
    written,
)
from rtaf.graph.graph import join

TICK = np.dtype([("sample", "i8")])
SIGNAL = np.random.default_rng(0).normal(size=(20_000, 1))


class Constants(NamedTuple):
    ahead: int
    fault: int
    outside: np.ndarray


class State(NamedTuple):
    scalars: np.ndarray
    last: np.ndarray


FAULTS = ["none", "depends on the block", "hides state", "writes its input", "is late", "drops NaN", "keeps scratch"]


@kernel
def add_up(c, state, x, y):
    s = state.scalars[0]
    if c.fault == 1:
        s.total += 1
    limit = written(x) - (0 if ended(x) else c.ahead + (20 if c.fault == 4 else 0))
    for n in range(s.read, limit):
        value = row(x, n)[0]
        s.total += value if abs(value) < 1e9 else 0.0
        if c.fault == 2:
            c.outside[0] += 1
        if c.fault == 3:
            row(x, n)[0] = 0.0
        if not (c.fault == 5 and np.isnan(value)):
            append(y)[0] = s.total + c.outside[0]
        if c.fault == 6:
            s.total, state.last[0] = s.total + state.last[0], value
        s.read = n + 1


@dataclass(frozen=True)
class Sum(Node):
    ahead: int = 0
    fault: str = "none"
    inputs: ClassVar = {"raw": Signal}
    outputs: ClassVar = ("sum",)

    def plan(self, x):
        constants = Constants(self.ahead, FAULTS.index(self.fault), np.zeros(1))
        state = State(scalars(read=0, total=0.0), scratch(1))
        return Plan(kernel=add_up, constants=constants, state=state, outputs=(x,), delay_s=self.ahead / x.fs)


@kernel
def repeat_ticks(c, state, ticks, echo):
    for n in range(written(echo), written(ticks)):
        append(echo).sample = row(ticks, n).sample
        promise(echo, row(ticks, n).sample)


@dataclass(frozen=True)
class Echo(Node):
    inputs: ClassVar = {"ticks": TICK}
    outputs: ClassVar = ("echo",)

    def plan(self, ticks):
        return Plan(kernel=repeat_ticks, constants=(), state=(), outputs=(ticks,))


def graph_of(*nodes, outputs=("sum",)):
    return Graph(Signal(100.0, 1), nodes, outputs)


def test_nodes_run_in_order_whatever_order_they_are_given_in_and_delays_add_up():
    graph = graph_of(Sum(30).wired(raw="first"), Sum(20).wired(sum="first"))
    assert graph.ports["sum"].delay_s == pytest.approx(0.5)
    head = graph.push(SIGNAL)
    assert len(head["sum"]) == len(SIGNAL) - 50
    np.testing.assert_allclose(join([head, graph.flush()])["sum"], SIGNAL.cumsum(axis=0).cumsum(axis=0))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([Sum().wired(raw="absent")], "needs port 'absent'"),
        ([Sum(), Sum(1)], "written twice"),
        ([Sum().wired(raw="loop"), Sum().wired(raw="sum", sum="loop")], "cycle"),
        ([Echo().wired(ticks="raw", echo="sum")], "needs events"),
        ([], "no node writes"),
    ],
)
def test_wrong_wiring_is_refused(nodes, message):
    with pytest.raises(InputError, match=message):
        graph_of(*nodes)


def test_an_unknown_port_name_is_refused():
    with pytest.raises(InputError, match="no port named typo"):
        Sum().wired(typo="raw")


def test_no_push_after_flush_until_reset():
    graph = graph_of(Sum())
    graph.flush()
    assert graph.flush() == {}
    with pytest.raises(InputError, match="reset"):
        graph.push(SIGNAL)
    graph.reset()
    assert len(graph.push(SIGNAL)["sum"]) == len(SIGNAL)


def test_the_longest_block_changes_nothing():
    def run(**options):
        return Graph(Signal(100.0, 1), [Sum(7)], ["sum"], **options).push(SIGNAL)["sum"]

    np.testing.assert_array_equal(run(block_samples=50), run())
    with pytest.raises(InputError, match="block_samples"):
        run(block_samples=0)


def test_a_source_of_events():
    ticks = np.cumsum(np.random.default_rng(1).integers(20, 9000, 3000)).view(TICK)
    graph = Graph(Events(TICK, 100.0, 5.0), [Echo()], ["echo"], source_name="ticks")
    np.testing.assert_array_equal(graph.push(ticks)["echo"], ticks)
    with pytest.raises(InputError, match="time order"):
        graph.push(ticks[:1])


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_any_stretch_of_a_ring_reads_as_the_stream_was(channels):
    rng = np.random.default_rng(channels)
    for count in rng.integers(0, 400, 200):
        stream, ring = rng.normal(size=(count, channels)), Ring(np.zeros((128, channels)), np.array([count, 0, 0]))
        ring.rows[np.arange(count) % 128] = stream
        start, out = rng.integers(count - 128, count + 9), np.zeros((rng.integers(0, 150), 2))
        wanted = np.pad(stream[:, -1], 200, constant_values=np.nan)[200 + start :][: len(out)]
        for target in (out[:, 0].copy(), out[:, 0]):
            read_channel(ring, channels - 1, start, target)
            np.testing.assert_array_equal(target, wanted)


def test_a_snapshot_leaves_scratch_out():
    graph = graph_of(Sum())
    before = graph.snapshot()
    graph._steps[0].plan.state.last[0] = 1.0
    assert graph.snapshot() == before
    graph._steps[0].plan.state.scalars["total"] = 1.0
    assert graph.snapshot() != before


def test_a_snapshot_of_another_graph_is_refused():
    with pytest.raises(InputError, match="other nodes"):
        graph_of(Sum(9000)).restore(graph_of(Sum()).snapshot())


@pytest.mark.parametrize("check", contract.CHECKS)
def test_a_sound_node_keeps_the_contract(check):
    check(lambda: graph_of(Sum(7)), SIGNAL[:3000])


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ("depends on the block", contract.any_block_size_gives_the_same),
        ("hides state", contract.restore_is_exact),
        ("hides state", contract.reset_starts_afresh),
        ("writes its input", contract.inputs_are_untouched),
        ("keeps scratch", contract.scratch_holds_nothing),
        ("is late", contract.declared_delays_hold),
        ("drops NaN", contract.empty_flat_and_nan_blocks_pass),
    ],
)
def test_each_check_catches_its_fault(fault, check):
    with pytest.raises(AssertionError):
        check(lambda: graph_of(Sum(fault=fault)), SIGNAL[:3000])
