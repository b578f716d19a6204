"""Every kind of table, read by pyarrow, DuckDB, pandas and Polars, and written back by them."""

import json
import subprocess
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from running import FLOWSIFT, connect, flowsift
from workspace import CLONE

Rows = list[dict[str, Any]]

TIME = pa.timestamp("us", "UTC")
NUMBERS = "src_port dst_port proto"


def columns(*groups: tuple[Any, str]) -> dict[str, Any]:
    return {name: kind for kind, names in groups for name in names.split()}


# The columns that scripts may rely on. A table can have more.
FLOWS = columns(
    (pa.string(), "src_ip dst_ip"),
    (pa.int32(), NUMBERS),
    (pa.int64(), "packets bytes"),
    (TIME, "first_seen last_seen epoch_start"),
    (pa.int32(), "tcp_flags first_flags"),
    (pa.int64(), "fragments"),
    (pa.float64(), "est_flows est_packets est_bytes"),
)
SCHEMAS = {
    "flows": FLOWS,
    "flows_by_prefix": FLOWS,
    "flows_with_extras": FLOWS
    | columns((pa.string(), "community_id"), (pa.binary(), "src_ip_bytes dst_ip_bytes")),
    "flows_of_sampled_packets": FLOWS,
    "clusters": columns(
        (pa.int32(), f"rank {NUMBERS}"),
        (pa.string(), "src dst"),
        (pa.float64(), "flows packets bytes share share_low share_high"),
    ),
    "heavy_hitters": columns(
        (pa.int32(), f"rank {NUMBERS}"),
        (pa.string(), "src_ip dst_ip"),
        (pa.float64(), "flows packets bytes share low high"),
    ),
    "flow_sizes": columns((pa.int64(), "size"), (pa.float64(), "flows flows_low flows_high ccdf")),
    "timeline": columns(
        (TIME, "start"), (pa.int64(), "packets bytes"), (pa.float64(), "seconds est_new_flows")
    ),
    "findings": columns(
        (pa.int32(), f"id {NUMBERS}"),
        (pa.string(), "kind severity title src dst bpf wireshark sql nftables flowspec"),
        (pa.int64(), "flows flows_low flows_high packets bytes"),
        (TIME, "start end"),
        (pa.list_(pa.string()), "evidence"),
    ),
    "comparison": columns(
        (pa.string(), "method"),
        (pa.int64(), "size memory_bytes"),
        (pa.float64(), "clusters_found rank_tau hh_f1 hh_are wmrd cardinality_error coverage"),
        (pa.float64(), "accesses_mean accesses_peak mpps"),
    ),
    "ranks": columns((pa.string(), "ranking src dst method"), (pa.float64(), "share")),
}
# The commands that write a table in any format.
COMMANDS = {
    "flows": "sample",
    "flows_by_prefix": "sample --key dst_ip/16,proto --interval 5m",
    "flows_with_extras": "sample --with community_id,ip_bytes",
    "flows_of_sampled_packets": "sample --method netflow",
    "clusters": "mine --mode residual",
    "heavy_hitters": "top --key src_ip",
    "flow_sizes": "sizes",
}


@pytest.fixture(scope="module")
def tables(data: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder, trace = tmp_path_factory.mktemp("tables"), data / "trace.pcap"
    for kind, command in COMMANDS.items():
        for extension in ("parquet", "arrow", "csv", "jsonl"):
            flowsift(*command.split(), trace, "--size", 2000, "-o", folder / f"{kind}.{extension}")
    flowsift("compare", trace, "--methods", "cuckoo,anf", "--sizes", 2000, "-o", folder)
    for kind in ("timeline", "findings"):
        (folder / f"{kind}.parquet").write_bytes((data / f"sampled/{kind}.parquet").read_bytes())
    return folder


def rows_of_pandas(frame: pd.DataFrame) -> Rows:
    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        return None if pd.isna(value) else value

    return [{str(k): plain(v) for k, v in row.items()} for row in frame.to_dict("records")]


def rows_of_duckdb(path: Path) -> Rows:
    result = connect(path.parent).execute("FROM read_parquet(?)", [path.name])
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


READERS: dict[str, Callable[[Path], Rows]] = {
    "duckdb": rows_of_duckdb,
    "pandas": lambda path: rows_of_pandas(pd.read_parquet(path)),
    "polars": lambda path: pl.read_parquet(path).to_dicts(),
}


@pytest.mark.parametrize("kind", SCHEMAS)
def test_types(tables: Path, kind: str) -> None:
    path = tables / f"{kind}.parquet"
    table = pq.read_table(path)
    table.validate(full=True)
    assert {name: table.schema.field(name).type for name in SCHEMAS[kind]} == SCHEMAS[kind]
    assert json.loads(pq.read_metadata(path).metadata[b"flowsift"])["version"] == 1

    duck = connect(tables).sql(f"FROM '{path.name}'")
    in_duckdb = dict(zip(duck.columns, map(str, duck.types), strict=True))
    in_polars, in_pandas = pl.read_parquet_schema(path), pd.read_parquet(path).dtypes
    for field in table.schema:
        name = field.name
        if pa.types.is_timestamp(field.type):
            assert in_duckdb[name] == "TIMESTAMP WITH TIME ZONE"
            assert in_polars[name] == pl.Datetime("us", "UTC")
            assert str(in_pandas[name]) == "datetime64[us, UTC]"
        elif field.type == pa.int64():
            assert (in_duckdb[name], in_polars[name]) == ("BIGINT", pl.Int64())


@pytest.mark.parametrize("kind", SCHEMAS)
def test_every_column_is_documented(tables: Path, kind: str) -> None:
    manual = (CLONE / "docs/tables.md").read_text(encoding="utf-8")
    names = pq.read_schema(tables / f"{kind}.parquet").names
    stems = [name.removesuffix("_min").removesuffix("_max") for name in names]
    assert [name for name in stems if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("kind", SCHEMAS)
def test_libraries_agree_on_every_row(tables: Path, kind: str, reader: str) -> None:
    path = tables / f"{kind}.parquet"
    expected = pq.read_table(path).to_pylist()
    assert expected
    assert READERS[reader](path) == expected


@pytest.mark.parametrize("kind", COMMANDS)
def test_formats_agree_on_every_row(tables: Path, kind: str) -> None:
    expected = pq.read_table(tables / f"{kind}.parquet")
    arrow = tables / f"{kind}.arrow"
    assert pa.ipc.open_file(arrow).read_all().equals(expected)
    assert pl.read_ipc(arrow).to_dicts() == expected.to_pylist()
    assert rows_of_pandas(pd.read_feather(arrow)) == expected.to_pylist()

    def decode(value: Any, kind: Any) -> Any:
        if value is not None and kind == TIME:
            return pd.Timestamp(value)
        return bytes.fromhex(value) if value is not None and kind == pa.binary() else value

    types = {field.name: field.type for field in expected.schema}
    as_text = {name: pa.string() if t == pa.binary() else t for name, t in types.items()}
    options = pa.csv.ConvertOptions(column_types=as_text, strings_can_be_null=True)
    for rows in (
        pa.csv.read_csv(tables / f"{kind}.csv", convert_options=options).to_pylist(),
        map(json.loads, (tables / f"{kind}.jsonl").read_text().splitlines()),
    ):
        decoded = [{k: decode(v, types[k]) for k, v in row.items()} for row in rows]
        assert decoded == expected.to_pylist()


def test_what_is_not_known_is_null(tables: Path) -> None:
    by_prefix = pq.read_table(tables / "flows_by_prefix.parquet")
    for name in ("src_ip", "src_port", "dst_port"):
        assert by_prefix[name].null_count == by_prefix.num_rows
    assert all("/" in prefix for prefix in by_prefix["dst_ip"].to_pylist())
    sampled = pq.read_table(tables / "flows_of_sampled_packets.parquet")
    assert sampled["est_flows"].null_count == sampled.num_rows
    assert sampled["est_bytes"].null_count == 0


def test_times_and_counts_keep_their_range(tmp_path: Path) -> None:
    when = "2101-02-03T04:05:06.000007+00:00"
    (tmp_path / "in.csv").write_text(
        "src_ip,dst_ip,src_port,dst_port,proto,packets,bytes,first_seen,last_seen\n"
        f"192.0.2.1,192.0.2.2,65535,443,6,{2**40},{2**53 + 1},{when},{when}\n"
    )
    flowsift("sample", tmp_path / "in.csv", "-o", tmp_path / "out.parquet")
    for read in READERS.values():
        [row] = read(tmp_path / "out.parquet")
        assert (row["src_port"], row["packets"], row["bytes"]) == (65535, 2**40, 2**53 + 1)
        assert row["first_seen"] == datetime.fromisoformat(when)
        assert row["first_seen"].utcoffset() == timedelta(0)


def test_arrow_stream_through_a_pipe(data: Path) -> None:
    command = [FLOWSIFT, "sample", str(data / "trace.pcap"), "--method=exact", "--format=arrow"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        table = pa.ipc.open_stream(process.stdout).read_all()
    assert process.returncode == 0
    assert table.schema.names[: len(FLOWS)] == list(FLOWS)
    assert table.equals(pq.read_table(data / "truth.parquet"))


def write_arrow_stream(source: Path, target: Path) -> None:
    table = pq.read_table(source)
    with pa.ipc.new_stream(target, table.schema) as writer:
        writer.write_table(table, max_chunksize=500)


def write_with_duckdb(source: Path, target: Path) -> None:
    db = connect(source.parent)
    db.execute("SET TimeZone = 'Asia/Kolkata'")  # text formats then carry an offset
    db.execute(f"COPY (FROM '{source.name}' ORDER BY bytes) TO '{target}'")


WRITERS: dict[str, Callable[[Path, Path], object]] = {
    "pyarrow.parquet": lambda s, t: pq.write_table(pq.read_table(s), t, row_group_size=700),
    "pyarrow.arrows": write_arrow_stream,
    "pyarrow.csv": lambda s, t: pa.csv.write_csv(pq.read_table(s), t),
    "duckdb.parquet": write_with_duckdb,
    "duckdb.csv": write_with_duckdb,
    "duckdb.jsonl": write_with_duckdb,
    "pandas.parquet": lambda s, t: pd.read_parquet(s).sort_values("bytes").to_parquet(t),
    "pandas.feather": lambda s, t: pd.read_parquet(s).to_feather(t),
    "pandas.csv": lambda s, t: pd.read_parquet(s).to_csv(t),
    "polars.parquet": lambda s, t: pl.read_parquet(s).write_parquet(t),
    "polars.arrow": lambda s, t: pl.read_parquet(s).write_ipc(t),
    "polars.csv": lambda s, t: pl.read_parquet(s).write_csv(t),
    "polars.jsonl": lambda s, t: pl.read_parquet(s).write_ndjson(t),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", ["flows", "flows_by_prefix"])
def test_we_read_what_libraries_write(tables: Path, tmp_path: Path, kind: str, writer: str) -> None:
    source = tables / f"{kind}.parquet"
    WRITERS[writer](source, tmp_path / writer)
    flowsift("sample", tmp_path / writer, "-o", tmp_path / "back.parquet")
    back, original = (
        pq.read_table(p, columns=list(FLOWS)) for p in (tmp_path / "back.parquet", source)
    )
    assert back.equals(original)


def test_a_filtered_table_has_shares_of_its_own(tables: Path, tmp_path: Path) -> None:
    udp = pd.read_parquet(tables / "flows.parquet").query("proto == 17")
    udp.to_parquet(tmp_path / "udp.parquet")
    top = flowsift(
        "top", "-", "--key=proto", "--format=json", stdin=(tmp_path / "udp.parquet").read_bytes()
    )
    [row] = json.loads(top)
    assert row["share"] == pytest.approx(1)
    assert row["bytes"] == pytest.approx(udp["est_bytes"].sum(), abs=1)
