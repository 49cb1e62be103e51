import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxffs
import oracles
from jaxffs import kernels
from jaxffs.shop.errors import InputError

ROOT = Path(__file__).parents[1]
TIMES = np.array(jaxffs.taillard(1).times)
ORDER_KERNELS = {
    "permutation": lambda order: kernels.permutation_makespan(TIMES, order),
    "hybrid": lambda order: kernels.hybrid_makespan(TIMES, [2] * 5, order),
    "no-wait": lambda order: kernels.no_wait_makespan(
        kernels.delay_matrix(TIMES), order
    ),
    "insertion": lambda order: kernels.best_insertion(TIMES, [order], [0]),
}


@pytest.mark.parametrize("kernel", ORDER_KERNELS)
@pytest.mark.parametrize(
    "order",
    [[str(job) for job in range(20)], list(range(1, 21)), [0] * 20, np.arange(20.0)],
    ids=str,
)
def test_kernels_refuse_what_is_no_permutation(kernel, order):
    with pytest.raises((TypeError, ValueError), match="order_indexes"):
        ORDER_KERNELS[kernel](order)


def test_a_result_has_its_order_as_the_kernels_take_it():
    for shop in [
        jaxffs.taillard(1),
        *(jaxffs.generate(9, stages=5, times=(0, 2), seed=s) for s in range(9)),
    ]:
        result = jaxffs.solve(shop, iterations=3)
        assert (
            kernels.permutation_makespan(shop.times, result.order_indexes)
            == result.value
        )
        assert [shop.jobs[job] for job in result.order_indexes] == result.order


def test_check_values_exactly_the_order_given(invoke):
    order = ",".join(map(str, range(1, 21)))
    assert oracles.permutation_makespan(TIMES, range(20)) == 1448
    assert (
        invoke(f"check --instance ta001 --order {order}").stdout
        == "valid; makespan 1448\n"
    )
    assert 'leaves out job "3"' in invoke("check --instance ta001 --order 1,2").stderr


def test_the_stored_records_on_taillards_shops_have_their_values():
    records = json.loads(
        (ROOT / "experiments/results/below-reference.json").read_text()
    )
    on_taillard = {
        key: each
        for key, each in records.items()
        if key.startswith(("blocking", "flow-time"))
    }
    assert on_taillard
    for key, record in on_taillard.items():
        kind, name = key.split()
        shop = jaxffs.read(name, blocking=kind == "blocking")
        objective = kind.replace("blocking", "makespan")
        assert (
            jaxffs.load(record["order"].split(), shop, objective=objective).value
            == record["value"]
        )


def test_python_started_in_the_clone_finds_the_kernels():
    """Without site's hooks, as after a plain install, the clone's folder is first."""
    code = (
        f"import sys; sys.path += {sys.path!r}; import jaxffs.kernels as k; "
        "print(k.__file__)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", code], cwd=ROOT, capture_output=True, text=True
    )
    assert done.stdout.strip() == str(ROOT / "kernels" / "__init__.py"), done.stderr


def test_a_study_says_why_each_run_stopped(tmp_path):
    study = jaxffs.study("ta001", tmp_path, methods=["pso"], seeds=1, iterations=2)
    (run,) = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert run["stopped"] == study.result("ta001", "pso", 0).stopped == "iterations"


def test_a_method_that_is_no_name_is_refused(tmp_path):
    with pytest.raises(InputError, match='"print" is no name'):
        jaxffs.study("ta001", tmp_path, methods=[print])
