"""Users' snapshots must open in every later release.

If this fails, the state of a node has changed. Raise snapshot.FORMAT_VERSION, migrate the old layout when it is opened,
test that migration, and only then put the new digests here. Scratch is free to change.
"""

import hashlib

import pytest

import rtaf
from rtaf.graph import snapshot
from rtaf.settings import EXTRACTIONS, TRACKERS

SETTINGS = {
    **{name: rtaf.Settings(extraction=name, electrograms=("ECG1",) * (name == "lrsd")) for name in EXTRACTIONS},
    **{name: rtaf.Settings(tracker=name) for name in TRACKERS[1:]},
}

RELEASED = {
    1: {
        "auto": "5f7c822ad6231323",
        "abs": "eb536807764f230a",
        "svc": "e245554520dca0de",
        "pca": "181137297b9d1171",
        "spatiotemporal": "8715fb9b1f88aee2",
        "qrs-t": "24f174b713a69540",
        "single-beat": "6aa986604333ca0d",
        "spatial-pca": "84a31031b6c590a6",
        "ica": "49569e61a4142bd8",
        "lrsd": "bbb7627984c0521f",
        "paper": "c806ff91e1cb13a4",
        "paper-harmonics": "c806ff91e1cb13a4",
    },
}


def digest(settings):
    graph = rtaf.Pipeline(360, 8, settings=settings)._graph
    return hashlib.sha256("\n".join(sorted(snapshot.layout(graph._arrays()))).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", SETTINGS)
def test_the_layout_is_that_of_its_format_version(name):
    assert digest(SETTINGS[name]) == RELEASED[snapshot.FORMAT_VERSION][name]
