"""The stored headline study can be repeated.

After a change to `auto` on lines, run it and store it again.
"""

import csv
from pathlib import Path

import pytest

STORED = Path(__file__).parents[2] / "experiments" / "results" / "headline.csv"


def values(path, names):
    with path.open(newline="") as file:
        return {
            row["instance"]: row["value"]
            for row in csv.DictReader(file)
            if row["instance"] in names and row["seed"] == "0"
        }


@pytest.mark.slow
@pytest.mark.skipif(not STORED.exists(), reason="an sdist has no stored results")
def test_rows_of_the_headline_replay_exactly(invoke):
    names = ["ta054", "ta081", "ta102"]
    assert (
        invoke(f"study {' '.join(names)} --effort 10 --seeds 1 -o headline").exit_code
        == 0
    )
    replayed = values(Path("headline/runs.csv"), names)
    assert len(replayed) == len(names) and replayed == values(STORED, names)
