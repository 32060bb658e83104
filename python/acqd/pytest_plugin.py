"""Fixtures that give a test a simulated bench. pytest finds them once the package is installed."""

from __future__ import annotations

from typing import Iterator

import pytest

from . import HeldBench, Lab, simulated


def pytest_configure(config: pytest.Config) -> None:
    """Tell pytest of the marker."""
    config.addinivalue_line("markers", "acqd(**options): the arguments of acqd.simulated for this test's bench")


@pytest.fixture
def acqd_lab(request: pytest.FixtureRequest) -> Iterator[Lab]:
    """A daemon of the test's own, on the linear engine unless `@pytest.mark.acqd(engine="mjp")` says otherwise."""
    marker = request.node.get_closest_marker("acqd")
    options = dict(marker.kwargs) if marker else {}
    options.setdefault("engine", "linear")
    with simulated(**options) as lab:
        yield lab


@pytest.fixture
def acqd_bench(acqd_lab: Lab) -> Iterator[HeldBench]:
    """That daemon's bench, held."""
    with acqd_lab.hold("test", timeout=60) as bench:
        yield bench
