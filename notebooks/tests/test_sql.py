"""The manual's recipes and each finding's SQL filter, in DuckDB, against the generator's count."""

import json
import re
from ipaddress import ip_address, ip_network
from pathlib import Path

import pandas as pd
import pytest

from running import connect, flowsift
from workspace import CLONE

MANUAL = (CLONE / "docs/tables.md").read_text(encoding="utf-8")
RECIPES = re.findall(r"^```sql\n(.*?)^```", MANUAL, flags=re.DOTALL | re.MULTILINE)
SYN, ACK = 2, 16


@pytest.fixture(scope="module")
def folders(data: Path, tmp_path_factory: pytest.TempPathFactory) -> dict[str, Path]:
    """Folders with a flows.parquet that holds every flow, and one that holds a third."""
    folders = {method: tmp_path_factory.mktemp(method) for method in ("exact", "hybrid")}
    for method, folder in folders.items():
        budget = ("--size", 10_000) if method == "hybrid" else ()
        flags = ("--method", method, *budget, "--with", "community_id,ip_bytes")
        flowsift("sample", data / "trace.pcap", *flags, "-o", folder / "flows.parquet")
    return folders


@pytest.fixture(scope="module")
def truth(data: Path) -> pd.DataFrame:
    return pd.read_parquet(data / "truth.parquet")


def run(folder: Path, title: str) -> pd.DataFrame:
    [recipe] = [recipe for recipe in RECIPES if recipe.startswith(f"-- {title}")]
    return pd.DataFrame(connect(folder).sql(recipe).df())


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe[3:25])
def test_recipe_gives_rows_on_a_sample(folders: dict[str, Path], recipe: str) -> None:
    assert not connect(folders["hybrid"]).sql(recipe).df().dropna().empty


def test_recipes_for_groups(folders: dict[str, Path], truth: pd.DataFrame) -> None:
    https = truth.query("proto == 6 and dst_port == 443")
    inside = [ip_address(text) in ip_network("10.0.0.0/9") for text in truth["dst_ip"]]
    minutes = truth.groupby(truth["first_seen"].dt.floor("min")).size()
    # A third of a thousand flows or more is within 20% at four standard deviations.
    for method, error in (("exact", 0), ("hybrid", 0.2)):
        folder = folders[method]
        service = run(folder, "Traffic by service").iloc[0].tolist()
        assert service == pytest.approx([6, 443, len(https), https["bytes"].sum()], rel=error)
        subnet = run(folder, "Traffic into a subnet")["bytes"].item()
        assert subnet == pytest.approx(truth["bytes"][inside].sum(), rel=error)
        new_flows = run(folder, "New flows")["flows"].tolist()
        assert new_flows == pytest.approx(minutes.tolist(), rel=error)


def test_recipe_with_a_margin(folders: dict[str, Path], truth: pd.DataFrame) -> None:
    lone = truth.query(f"proto == 6 and tcp_flags == {SYN}").groupby("dst_ip").size()
    assert run(folders["exact"], "Targets").iloc[0].tolist() == [lone.idxmax(), lone.max(), 0]
    target, flows, margin = run(folders["hybrid"], "Targets").iloc[0]
    assert abs(flows - lone[target]) < 2 * margin < flows / 2


def test_recipes_for_single_flows(folders: dict[str, Path], truth: pd.DataFrame) -> None:
    largest = truth["bytes"].nlargest(10).tolist()
    assert run(folders["exact"], "The largest")["bytes"].tolist() == largest
    assert run(folders["hybrid"], "The largest")["bytes"].tolist() == pytest.approx(largest, 0.05)
    served = truth.query(f"first_flags == {SYN | ACK}")["bytes"].nlargest(10).tolist()
    assert run(folders["exact"], "Both directions")["received"].tolist() == served
    made = run(folders["hybrid"], "How the table").iloc[0].tolist()
    assert made == ["hybrid", truth["packets"].sum()]


@pytest.mark.parametrize("report", ["exact", "sampled"])
def test_each_findings_filter_selects_its_flows(data: Path, report: str) -> None:
    findings = json.loads((data / report / "report.json").read_text())["findings"]
    assert len({finding["kind"] for finding in findings}) >= 6
    db = connect(data / report)
    stored = db.sql("SELECT sql FROM 'findings.parquet' ORDER BY id").fetchall()
    assert stored == [(finding["filters"]["sql"],) for finding in findings]
    for finding in findings:
        rows = db.sql(f"FROM 'flows.parquet' WHERE {finding['filters']['sql']}").df()
        assert rows["est_flows"].sum() == pytest.approx(finding["flows"], rel=0.1), finding["title"]
        for end in ("src", "dst"):
            if finding[end] is not None:
                prefix = ip_network(finding[end])
                assert all(ip_address(text) in prefix for text in rows[f"{end}_ip"])
