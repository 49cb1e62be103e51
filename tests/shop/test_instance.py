import re

import numpy as np
import pytest

import jaxffs
from jaxffs import InputError, Instance
from shops import SINGH


def shop(**changes):
    return {
        "stages": [{"name": "cut", "machines": 2}, {"machines": 1}],
        "jobs": [{"times": [1, 2]}, {"times": [3, 4]}],
    } | changes


def one_job(**job):
    return shop(jobs=[{"name": "A", "times": [1, 2]} | job])


def test_names_default_to_numbers_and_survive_a_round_trip():
    instance = Instance.from_dict(shop())
    assert (instance.jobs, instance.stages, instance.machines) == (
        ("1", "2"),
        ("cut", "2"),
        (2, 1),
    )
    assert Instance.from_dict(instance.to_dict()) == instance
    assert (
        Instance(np.array(SINGH), np.array([2, 3, 4]))
        == Instance(SINGH, [2, 3, 4])
        != Instance(SINGH)
    )


def test_decimals_are_exact():
    result = jaxffs.solve(
        Instance([[0.1, 0.2], [0.1 + 0.2, 0.000001]]), iterations=0, method="pso"
    )
    assert result.value == 0.400001


BAD = [
    (one_job(times=[1, -2]), 'job "A", stage "2": -2 is negative'),
    (one_job(times=[float("nan"), 2]), 'stage "cut": nan'),
    (one_job(times=[[1, float("inf")], 2]), "inf is not"),
    (one_job(times=[1]), "1 times for 2 stages"),
    (one_job(times=[[1], 2]), "1 times for 2 machines"),
    (one_job(times=[[None, None], 2]), "no machine can do it"),
    (one_job(times=[None, None]), "skips every stage"),
    (one_job(times=[1, "2"]), "jobs[0].times[1]"),
    (one_job(times=[1, True]), "jobs[0].times[1]"),
    (one_job(times=[1 / 3, 2]), "more than 6 decimal places"),
    (one_job(times=[10**400, 2]), "too large"),
    (one_job(times=[9e8, 9e8]), "coarser unit"),
    (one_job(sizes=[3, 1]), "needs 3 machines at once, and 2 can"),
    (one_job(times=[[1, 2], 2], sizes=[2, 1]), "unequal speed is not supported"),
    (one_job(tardiness_weight=-1), "tardiness_weight: -1 is negative"),
    (one_job(relase=3), 'Did you mean "release"'),
    (shop(jobs=[{"name": "A", "times": [1, 1]}] * 2), 'Two jobs are named "A"'),
    (shop(jobs=[]), "no jobs"),
    (shop(format=2), "Upgrade jaxffs"),
    (shop(stages=[{"machines": 0}] * 2), "at least one"),
    (shop(stages=[{"machines": 10**12}] * 2), "past the limit"),
    (shop(stages=[{"machines": 1, "setups": [[1]]}] * 2), "2 rows of 2"),
    (shop(stages=[{"machines": 1, "setups": {"1": {"tow": 1}}}] * 2), '"tow"'),
    (shop(downtime=[{"stage": "cutt", "start": 1, "end": 2}]), 'Did you mean "cut"'),
    (
        shop(downtime=[{"stage": "cut", "machine": 3, "start": 1, "end": 2}]),
        "no machine",
    ),
    (shop(downtime=[{"start": 2, "end": 2}]), "end after it starts"),
    (shop(shifts=[{"start": 0, "end": 8}]), "`every`"),
    (shop(start_date="2027-01-04"), "needs a time unit"),
]


@pytest.mark.parametrize(("data", "message"), BAD)
def test_bad_shops_are_refused_by_place(data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Instance.from_dict(data)


def test_taillard_instances_come_from_their_seeds():
    assert [row[0] for row in jaxffs.taillard(1).times[:5]] == [54, 83, 15, 71, 77]
    assert jaxffs.taillard(1).times[0] == [54, 79, 16, 66, 58]
    assert np.shape(jaxffs.taillard(120).times) == (500, 20)


def test_all_taillard_instances_equal_the_published_files(benchmarks):
    for number in range(1, 121):
        made = jaxffs.taillard(number)
        path = benchmarks / "taillard" / f"tai{len(made.jobs)}_{len(made.stages)}.txt"
        assert jaxffs.read(path, pick=(number - 1) % 10 + 1).times == made.times


def test_generated_families_have_their_papers_shapes():
    singh, zeidan = (
        jaxffs.generate(50, family="singh", stages=8, seed=1),
        jaxffs.generate(200, family="zeidan"),
    )
    assert (
        set(singh.machines) <= {2, 3, 4, 5}
        and max(max(job["sizes"]) for job in singh.to_dict()["jobs"]) > 1
    )
    assert (zeidan.machines, np.min(zeidan.times), np.max(zeidan.times)) == (
        (3, 2),
        1,
        30,
    )
    assert (
        jaxffs.generate(9, [2, 2], seed=3)
        == jaxffs.generate(9, [2, 2], seed=3)
        != jaxffs.generate(9, [2, 2], seed=4)
    )
