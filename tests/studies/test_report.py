import numpy as np
import pytest
from scipy import stats

import jaxffs
from jaxffs.studies.statistics import holm

METHODS = ["pso", "pso:w=0:c1=0:c2=0", "pso:w=0.4"]
RECORDS = dict(
    zip(
        [f"ta0{number}" for number in range(21, 27)],
        [2297, 2099, 2326, 2223, 2291, 2226],
    )
)


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.6])


def test_the_report_equals_statistics_done_from_the_rows(tmp_path):
    study = jaxffs.study(
        list(RECORDS), tmp_path, methods=METHODS, seeds=3, iterations=30
    )
    gaps = {
        method: np.array(
            [
                [
                    100 * (run["value"] / best - 1)
                    for run in study.runs()
                    if (run["instance"], run["method"]) == (name, method)
                ]
                for name, best in RECORDS.items()
            ]
        )
        for method in METHODS
    }
    report, means = (
        jaxffs.report(tmp_path),
        [gaps[method].mean(axis=1) for method in METHODS],
    )
    row = report.summary[0]
    assert (
        row["group"],
        row["method"],
        row["gap_to"],
        row["runs"],
        row["at_bound"],
    ) == (
        "20x20",
        "pso",
        "best known",
        18,
        0,
    )
    interval = stats.t.interval(0.95, 5, means[0].mean(), stats.sem(means[0]))
    expected = [
        gaps["pso"].min(axis=1).mean(),
        gaps["pso"].mean(),
        gaps["pso"].std(ddof=1),
        *interval,
    ]
    assert [row[key] for key in ("best", "mean", "sd", "low", "high")] == pytest.approx(
        expected
    )
    assert (report.pairs[0]["instances"], report.pairs[0]["p"]) == (
        6,
        pytest.approx(stats.wilcoxon(*means[::2]).pvalue),
    )
    assert report.ranks[-1]["method"] == METHODS[1]
    assert report.ranks[0]["p_friedman"] == pytest.approx(
        stats.friedmanchisquare(*means).pvalue
    )
    assert r"\begin{tabular}" in (tmp_path / "report.tex").read_text()
    assert (tmp_path / "report.html").read_text().count(
        '<script type="application/json">'
    ) == 3

    (tmp_path / "mine.csv").write_text(
        "instance,value\n"
        + "".join(f"{name},{2 * best}\n" for name, best in RECORDS.items())
    )
    mine = jaxffs.report(tmp_path, reference=tmp_path / "mine.csv").summary[0]
    assert (mine["gap_to"], mine["mean"]) == (
        "your reference",
        pytest.approx(row["mean"] / 2 - 50),
    )


def test_a_namesake_is_not_measured_against_the_record(tmp_path):
    impostor = jaxffs.Instance(jaxffs.taillard(22).times, name="ta021")
    jaxffs.study([impostor], tmp_path, methods=["pso"], seeds=1, iterations=1)
    assert jaxffs.report(tmp_path).summary[0]["gap_to"] == "lower bound"


def test_one_report_covers_several_studies_and_another_programs_runs(invoke):
    for folder, method in (("first", "neh"), ("second", "neh,pso")):
        assert (
            invoke(
                f"study ta001-ta002 --methods {method} --seeds 2 --iterations 1 -o "
                f"{folder}"
            ).exit_code
            == 0
        )
    with open("theirs.csv", "w") as table:
        table.write("Instance,Run,Makespan\nta001,1,1278\nta001,2,1278\nta002,1,1359\n")
    found = jaxffs.report(
        ["first", "second", "theirs.csv"], control="theirs", output="all"
    )
    summary = {row["method"]: row for row in found.summary}
    assert (
        summary["theirs"]["mean"],
        summary["theirs"]["runs"],
        summary["neh"]["runs"],
    ) == (
        0,
        3,
        4,
    )
    assert [(row["first"], row["second"]) for row in found.pairs] == [
        ("theirs", "neh"),
        ("theirs", "pso"),
    ]
    with open("all/report.tex") as latex:
        assert (
            "size & neh & pso & theirs" in (text := latex.read())
            and r"\textbf{0.000}" in text
        )
    assert 'Did you mean "neh"' in invoke("report first theirs.csv --control ne").stderr
