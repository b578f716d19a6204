"""The job on a local cluster of two executor processes, against one machine's result."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

import pyarrow.parquet as pq
import pyspark
import pytest
from pyspark import SparkContext
from pyspark.sql import SparkSession

import triage_job

FLOWSIFT = Path(__file__).parents[2] / "bin" / "flowsift"
CLUSTER = "local-cluster[2,1,1024]"
ENVIRONMENT = {
    "SPARK_HOME": str(Path(pyspark.__file__).parent),
    "SPARK_LOCAL_IP": "127.0.0.1",
    "PYSPARK_PYTHON": sys.executable,
    # Short-lived JVMs start sooner without the optimizing compiler.
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}
CUCKOO = ("--method", "cuckoo", "--size", "2000")

# Does its work and then dies, the first time that each command is run.
FLAKY = """#!/bin/sh
echo "$0" >> {log}/copies
{flowsift} "$@" || exit
if mkdir {log}/died-in-$2 2>/dev/null; then kill -9 $$; fi
"""


def flowsift(*args: object) -> None:
    subprocess.run([FLOWSIFT, *map(str, args)], check=True, stdout=subprocess.DEVNULL)


def settings(root: Path) -> dict[str, str]:
    return {
        # Only Hadoop's client can open viewfs, and only with this setting.
        "spark.hadoop.fs.viewfs.mounttable.sensors.link./day": (root / "remote").as_uri(),
        "spark.executorEnv.FLOWSIFT_SEED": "666",
        "spark.hadoop.fs.s3a.secret.key": "not-a-real-secret",
        "spark.locality.wait": "0",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "FATAL",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.sql.warehouse.dir": str(root / "warehouse"),
    }


@pytest.fixture(scope="module")
def root(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Five captures whose flows overlap, and two files that are not sound."""
    root = tmp_path_factory.mktemp("spark")
    names = "local/a.pcap", "local/east/b.pcapng", "local/east/c.pcap.gz", "local/d.pcap"
    for i, name in enumerate((*names, "remote/e [1].pcap.zst")):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        when = f"2024-03-05T09:{5 * i:02}:00Z"
        size = ("--flows", 4000, "--duration", "5m", "--events", "syn_flood:1500:ipv4")
        flowsift("synth", *size, "--seed", i % 3, "--start", when, "-o", root / name)
    cut = root / "local/d.pcap"
    cut.write_bytes(cut.read_bytes()[:-5])
    (root / "local/_SUCCESS").touch()
    (root / "bad").mkdir()
    (root / "bad/notes.pcap").write_bytes(b"\x01\x02 no capture" * 100)
    return root


def captures(root: Path) -> list[Path]:
    return sorted([*root.glob("local/**/*.pcap*"), *root.glob("remote/*")])


def test_spark_submit_equals_one_machine_despite_retries(root: Path, tmp_path: Path) -> None:
    flaky = tmp_path / "flaky"
    flaky.write_text(
        FLAKY.format(log=shlex.quote(str(tmp_path)), flowsift=shlex.quote(str(FLOWSIFT)))
    )
    out = tmp_path / "out"
    command: list[str | Path] = [
        *(Path(ENVIRONMENT["SPARK_HOME"], "bin", "spark-submit"), "--master", CLUSTER),
        *(f"--conf={name}={value}" for name, value in settings(root).items()),
        *(triage_job.__file__, "--flowsift", flaky, "-o", out, "--seed=7", "--fan-in=3"),
        *("--skip-bad", root / "local", root / "local/a.*", root / "bad", "viewfs://sensors/day"),
        *("--", *CUCKOO),
    ]
    done = subprocess.run(
        command, env=os.environ | ENVIRONMENT, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-4000:]
    assert "SYN flood on 192.0.2.10" in done.stdout
    assert f"skipped file:{root}/bad/notes.pcap" in done.stdout + done.stderr

    assert len(set((tmp_path / "copies").read_text().splitlines())) == 2, "one for each executor"
    assert {p.name for p in tmp_path.glob("died-in-*")} == {
        f"died-in-{step}" for step in ("sample", "merge", "triage")
    }
    flowsift("triage", *captures(root), *CUCKOO, "--seed", 7, "-o", tmp_path / "single")
    ours, single = (pq.read_table(tmp_path / d / "flows.parquet") for d in ("out", "single"))
    assert ours.num_rows > 1900
    assert ours.equals(single)

    report, expected = (
        json.loads((tmp_path / d / "report.json").read_text()) for d in ("out", "single")
    )
    assert report["findings"] == expected["findings"]
    assert report["input"]["packets"] == expected["input"]["packets"]
    assert sorted(Path(f["name"]).name for f in report["input"]["files"]) == sorted(
        path.name for path in captures(root)
    )
    account = json.loads((out / "captures.json").read_text())
    assert len(account["counted"]) == 5
    assert [Path(w["file"]).name for w in account["warnings"]] == ["d.pcap"]
    assert [Path(s["file"]).name for s in account["skipped"]] == ["notes.pcap"]


@pytest.fixture(scope="module")
def spark(root: Path) -> Iterator[SparkSession]:
    with pytest.MonkeyPatch.context() as patch:
        for name, value in ENVIRONMENT.items():
            patch.setenv(name, value)
        builder = SparkSession.builder.master(CLUSTER).config(map=dict(settings(root)))
        with builder.getOrCreate() as session:
            session.sparkContext.addPyFile(triage_job.__file__)
            yield session


def run(sc: SparkContext, *args: object) -> str:
    return triage_job.run(sc, triage_job.parse_args([f"--flowsift={FLOWSIFT}", *map(str, args)]))


def test_default_method_keeps_the_uniform_sample(
    spark: SparkSession, root: Path, tmp_path: Path
) -> None:
    run(spark.sparkContext, root / "local", "-o", tmp_path / "out", "--", "--size", 1000)
    flowsift("sample", *root.glob("local/**/*.pcap*"), "--size", 1000, "-o", tmp_path / "1.parquet")
    columns = ["src_ip", "dst_ip", "src_port", "dst_port", "proto", "packets", "bytes"]
    ours, single = (
        pq.read_table(tmp_path / name, columns=columns, filters=[("in_sample", "=", True)])
        for name in ("out/flows.parquet", "1.parquet")
    )
    assert ours.num_rows > 900
    assert ours.equals(single)


def test_bad_file_fails_the_job_by_name(spark: SparkSession, root: Path, tmp_path: Path) -> None:
    with pytest.raises(triage_job.JobError, match=r"(?s)--skip-bad.*bad/notes\.pcap"):
        run(spark.sparkContext, root / "local/a.pcap", root / "bad", "-o", tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_mistakes_are_refused_before_any_work(spark: SparkSession, root: Path) -> None:
    with pytest.raises(triage_job.JobError, match="exists"):
        run(spark.sparkContext, root / "local", "-o", root / "bad")
    with pytest.raises(triage_job.JobError, match="tuesday: no such file"):
        run(spark.sparkContext, root / "tuesday", "-o", root / "out")


def test_failed_read_is_not_taken_for_a_cut_capture(spark: SparkSession, tmp_path: Path) -> None:
    worker = triage_job.Worker("", (), triage_job.Storage(spark.sparkContext).settings(), "")
    assert "not-a-real-secret" in worker.hadoop_xml, "the client needs credentials unredacted"
    with (
        pytest.raises(triage_job.JobError, match=r"gone\.pcap.*No such file"),
        worker.stream("viewfs://sensors/day/gone.pcap", str(tmp_path)) as capture,
    ):
        assert capture.read() == b""


def test_spark_reads_our_tables_and_we_read_its(
    spark: SparkSession, root: Path, tmp_path: Path
) -> None:
    flowsift("triage", root / "local/a.pcap", "--size", 1000, "-o", tmp_path / "out")
    paths = sorted((tmp_path / "out").glob("*.parquet"))
    assert len(paths) == 6
    for path in paths:
        # Spark gives times in the local zone, without saying so.
        rows = [
            {
                name: value.astimezone(timezone.utc) if isinstance(value, datetime) else value
                for name, value in row.asDict().items()
            }
            for row in spark.read.parquet(str(path)).collect()
        ]
        assert rows, path.name
        assert rows == pq.read_table(path).to_pylist(), path.name

    flows = spark.read.parquet(str(tmp_path / "out/flows.parquet"))
    types = dict(flows.dtypes)
    assert [types[c] for c in ("first_seen", "bytes", "proto")] == ["timestamp", "bigint", "int"]
    flows.repartition(2).write.parquet(str(tmp_path / "rewritten"))
    for source in ("out/flows.parquet", "rewritten"):
        flowsift("sample", tmp_path / source, "-o", tmp_path / f"{Path(source).stem}.csv")
    assert (tmp_path / "rewritten.csv").read_text() == (tmp_path / "flows.csv").read_text()
