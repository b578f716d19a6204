from pathlib import Path

import pytest

from running import flowsift


@pytest.fixture(scope="session")
def data(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """A capture with every event, its truth, and reports from a sample and from all flows."""
    folder = tmp_path_factory.mktemp("data")
    trace = folder / "trace.pcap"
    answers = ("--truth", folder / "truth.parquet", "--events-file", folder / "events.json")
    flowsift("synth", "--flows", 30_000, "--ipv6", 0.3, "-o", trace, *answers)
    flowsift("triage", trace, "--size", 10_000, "-o", folder / "sampled")
    flowsift("triage", trace, "--method", "exact", "-o", folder / "exact")
    return folder
