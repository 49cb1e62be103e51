import csv
import json
import random

import pytest

import jaxffs
from jaxffs import InputError
from shops import CLEAN_CSV, SINGH

BY_JOB = "7 4 2\n2 7 3\n5 3 1\n4 5 2\n"
BY_STAGE = "7 2 5 4\n4 7 3 5\n2 3 1 2\n"
PAIRS = "4 3\n0 7 1 4 2 2\n0 2 1 7 2 3\n0 5 1 3 2 1\n0 4 1 5 2 2\n"
TAILLARD = (
    "number of jobs, number of machines, initial seed, upper bound and lower bound :\n"
)
TAILLARD += "4 3 99 26 20\nprocessing times :\n"
ORLIB = (
    f"Two instances, 2 in all.\n +++++\n instance one\n +++++\n Made up 4x3\n{PAIRS}"
)
ORLIB += " +++++\n instance two\n +++++\n1 1\n0 9\n+++ END OF DATA +++\n"
LAYOUTS = {
    "taillard": (TAILLARD + BY_STAGE, None, (1, 1, 1)),
    "taillard, second": (
        TAILLARD + BY_STAGE.replace("7", "8") + TAILLARD + BY_STAGE,
        2,
        (1, 1, 1),
    ),
    "orlib": (ORLIB, "one", (1, 1, 1)),
    "vrf": (PAIRS, None, (1, 1, 1)),
    "hybrid": ("4\n3\n2 3 4\n" + BY_JOB, None, (2, 3, 4)),
    "carlier-neron": ("4 3\n2 3 4\n" + BY_STAGE, None, (2, 3, 4)),
    "job-rows": ("4 3\n" + BY_JOB, None, (1, 1, 1)),
    "stage-rows": ("4 3\n" + BY_STAGE, None, (1, 1, 1)),
    "setups": ("4\n3\n" + BY_JOB + "0 1 2 3\n" * 12, None, (1, 1, 1)),
}
RESAVINGS = [
    str.encode,
    lambda text: text.replace(" ", "\t").replace("\n", "\t\t\r\n").encode("utf-16"),
    lambda text: ("sep=;\n" + text.replace(" ", ";")).encode("utf-8-sig"),
    lambda text: (
        "My shop\n\n" + text.upper().replace(" ", "\xa0 ").replace("\n", "\n\n")
    ).encode(),
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_survives_resaving_and_notices_truncation(tmp_path, layout):
    (text, pick, machines), path = LAYOUTS[layout], tmp_path / "shop.txt"
    for resave in RESAVINGS:
        path.write_bytes(resave(text))
        instance = jaxffs.read(path, pick=pick)
        assert (instance.times, instance.machines) == (SINGH, machines)
    for lost in (2, 6) if layout != "orlib" else ():
        path.write_text(text[:-lost])
        with pytest.raises(InputError, match=r"line \d+"):
            jaxffs.read(path, pick=pick)


def test_a_square_matrix_needs_its_format(tmp_path):
    (path := tmp_path / "shop.txt").write_text("3 3\n1 1 2\n1 2 3\n4 5 6\n7 8 9\n")
    with pytest.raises(InputError, match=r"--format hybrid .* --format carlier-neron"):
        jaxffs.read(path)
    assert jaxffs.read(path, format="hybrid").times[0] == [1, 2, 3]
    assert jaxffs.read(path, format="carlier-neron").times[0] == [1, 4, 7]


def test_a_file_of_many_lists_them(tmp_path):
    (path := tmp_path / "shop.txt").write_text(ORLIB)
    with pytest.raises(InputError, match="2 instances: one, two"):
        jaxffs.read(path)
    assert jaxffs.read(path, pick="2").name == "two"


def test_json_counts_may_have_a_point(tmp_path):
    (path := tmp_path / "shop.json").write_text(
        '{"stages": [{"machines": 2.0}], "jobs": [{"times": [1.0]}]}'
    )
    assert jaxffs.read(path).machines == (2,)


def test_every_public_file_has_its_listed_size(benchmarks):
    for folder in ("vrf", "hybrid", "carlier-neron", "setups", "orlib"):
        for row in csv.DictReader(
            (benchmarks / folder / "reference.csv").read_text().splitlines()
        ):
            name = {"orlib": "flowshop1", "vrf": f"{row['instance']}_Gap"}.get(
                folder, row["instance"]
            )
            shop = jaxffs.read(
                benchmarks / folder / f"{name}.txt",
                pick=row["instance"] if folder == "orlib" else None,
            )
            assert (len(shop.jobs), len(shop.stages)) == (
                int(row["jobs"]),
                int(row.get("stages") or row["machines"]),
            )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"stages": [{"machines": 1}], "jobs": [{"times": [1', "ends too soon"),
        ('{"stages": [{"machines": 1}], "jobs": [{"times": [NaN]}]}', "nan is not"),
        (
            '{"stages": [{"machines": 1}], "jobs": [{"times": [1]}], "nowait": true}',
            'Did you mean "no_wait"',
        ),
        ('{"jobs": [], "jobs": []}', "twice"),
        ('{"format": 7, "anything": 1}', "Upgrade"),
        ('{"name": "\\ud800"}', "surrogate"),
        ("[" * 100_000, "levels of nesting"),
        ("[[1" + "0" * 5000 + "]]", "too long"),
        ("999999999 999999\n1 2 3\n", "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_documents(tmp_path, text, message):
    (path := tmp_path / "shop.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        jaxffs.read(path)


RICH = jaxffs.generate(
    2,
    [2, 1],
    features=["unequal", "setups", "due", "downtime", "shifts", "multiprocessor"],
).to_dict()
SAMPLES = [
    CLEAN_CSV,
    "Plan\njob;a (h);b: x;b: y;a size;due\nmachines;2;;;;\n"
    "A;0,5;1:30;;1;2027-01-05\nB;2;3 min;4;2;13/01/2027 10:00\nTotal;2,5;;;;\n",
    "job,stage,machine,duration,due\nA,a,x,1,5\nA,b,,2,5\nB,a,y,3,\n",
    json.dumps(RICH),
    json.dumps(
        {
            "instance": RICH,
            "operations": [
                {"job": "1", "stage": "1", "machines": [1], "start": 0, "end": 4}
            ],
        }
    ),
    *(text for text, _, _ in LAYOUTS.values()),
]
SPLICES = [
    *'\n,;"-.:[]{}09e \t²',
    "",
    "null",
    "1e999",
    "-1",
    "9" * 25,
    "job",
    "total",
    "machines",
    "\n\n",
    "true",
    "31/02/27",
    "0",
]


def mutants(count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        text = rng.choice(SAMPLES)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = (
                text[:at]
                + rng.choice(SPLICES)
                + text[at + rng.choice([0, 1, 1, 2, 3, 8, 10**6]) :]
            )
        yield text


def read_or_refuse(path, text):
    path.write_text(text)
    try:
        jaxffs.check(path) if '"operations"' in text else jaxffs.read(
            path, start_date="2027-01-04", time_unit="minute"
        )
    except InputError as error:
        assert "\n" not in str(error)
        return False
    return True


@pytest.mark.slow
def test_mangled_files_are_read_or_refused_but_never_crash(tmp_path):
    outcomes = [
        read_or_refuse(tmp_path / "shop.txt", text) for text in mutants(3000, seed=0)
    ]
    assert 200 < sum(outcomes) < 2800


def test_a_square_tardiness_file_is_not_taken_for_a_hybrid_shop(tmp_path):
    (path := tmp_path / "square.txt").write_text("2\n2\n90 140\n38 7\n45 59\n")
    shop = jaxffs.read(path)
    assert (shop.machines, [job["due"] for job in shop.to_dict()["jobs"]]) == (
        (1, 1),
        [90, 140],
    )
