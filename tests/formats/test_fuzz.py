"""Any input gives a shop or an InputError. JAXFFS_FUZZ sets the number of examples."""

import json
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxffs
from shops import INPUTS

fuzzed = settings(
    max_examples=int(os.environ.get("JAXFFS_FUZZ", 150)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = (
    "job|stage|machine|machines|time|setup|qty|cycle time|rate (pcs/h)|due|release|"
    "family|from|to|start|end|every|day|date|pause|step|product|size|weight|a|b (min)|"
    "c (h)|a: x|a: y|a size|total|A|B|red||-|n/a|0|1|2|7|1.5|1,5|-1|1e99|1e300|46447|"
    "nan|06:00|22:00|24:00|1:30|2 h|2027-01-04|9999-12-31|0001-01-01|1/2/27|3 Mar 2027|"
    "Mon|Mon-Fri|yes|min|kg|#REF!|Job 1|²|SSD|Reldue"
)
cells = st.sampled_from(WORDS.split("|")) | st.text(max_size=3)
tables = st.integers(1, 5).flatmap(
    lambda width: st.lists(
        st.lists(cells, min_size=width, max_size=width), min_size=1, max_size=5
    )
)
options = st.fixed_dictionaries(
    {},
    optional={
        "start_date": st.just("2027-01-04T06:00"),
        "time_unit": st.just("minute"),
        "transpose": st.booleans(),
    },
)
SAMPLES = sorted(
    path
    for path in (INPUTS / "layouts").rglob("*")
    if path.suffix in (".csv", ".txt", ".fjs")
)


def reads(files, name="", **options):
    with tempfile.TemporaryDirectory() as folder, suppress(jaxffs.InputError):
        for each, data in files.items():
            Path(folder, each).write_bytes(
                data if isinstance(data, bytes) else data.encode("utf-8", "replace")
            )
        shop = jaxffs.read(Path(folder, name), **options)
        assert jaxffs.read(shop.to_dict()) == shop


def text(rows):
    return "\n".join(";".join(row) for row in rows)


@fuzzed
@given(tables, options)
def test_tables(rows, options):
    reads({"shop.csv": text(rows)}, "shop.csv", **options)


@fuzzed
@given(
    st.sampled_from(
        ["shifts", "downtime", "holidays", "setups", "routings", "machines"]
    ),
    tables,
    options,
)
def test_tables_beside_the_jobs(kind, rows, options):
    reads(
        {
            "jobs.csv": "job,family,a (min)\nA,red,1\nB,red,2\n",
            f"{kind}.csv": text(rows),
        },
        **options,
    )


@fuzzed
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 60), cells), min_size=1, max_size=3),
    options,
)
def test_samples_with_other_cells(sample, changes, options):
    files = {
        path.name: path.read_text()
        for path in sample.parent.iterdir()
        if path.suffix == sample.suffix and sample.suffix == ".csv"
    }
    pieces = re.split(r"([, \n]+)", sample.read_text())
    for at, cell in changes:
        pieces[2 * at % (len(pieces) + 1)] = cell
    reads(
        files | {sample.name: "".join(pieces)}, "" if files else sample.name, **options
    )


@fuzzed
@given(
    st.binary(max_size=60),
    st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"{", b"3 2\n"]),
)
def test_bytes(data, opening):
    reads({"shop": opening + data}, "shop")


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 3)
    | st.sampled_from([0.5, 1e30, 10**30, "", "1", "red"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["", "1", "red"]), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = {
    "stages": "name machines setups machine_setups starts_with blocking",
    "jobs": "name times sizes release due tardiness_weight family lifted_after",
    "shifts": "stage machine start end every once",
    "": "no_wait no_idle blocking time_unit start_date time_zone calendar_end format",
}


@fuzzed
@given(
    st.lists(
        st.tuples(
            st.sampled_from(
                [(part, key) for part in KEYS for key in KEYS[part].split()]
            ),
            values,
        ),
        max_size=3,
    )
)
def test_json(changes):
    shop = {
        "stages": [{"machines": 2}],
        "jobs": [{"times": [1]}],
        "shifts": [{"start": 0, "end": 2, "every": 3}],
    }
    for (part, key), value in changes:
        (shop[part][0] if part else shop)[key] = value
    reads({"shop.json": json.dumps(shop)}, "shop.json")
