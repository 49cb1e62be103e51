import csv
import html
import json
import os
import re
import shutil
import subprocess
import zipfile
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from python_calamine import CalamineWorkbook

import jaxffs
from jaxffs.formats.writing.colours import palette
from jaxffs.formats.writing.gantt import gantt_spec
from jaxffs.formats.writing.view import in_hours, utilisation
from shops import AWKWARD_NAMES, INPUTS


@pytest.fixture(scope="module")
def plan():
    shop = {
        "name": "<i>line</i>",
        "time_unit": "minute",
        "start_date": "2027-01-04T06:00",
        "stages": [
            {
                "name": "cut/[1]",
                "machines": ["@old", "new one"],
                "setups": {"x": {"x": 5}},
            },
            {"name": "pack", "machines": 1},
        ],
        "jobs": [
            {"name": name, "times": [40, 30], "due": 100, "family": "x"}
            for name in AWKWARD_NAMES
        ],
        "downtime": [{"stage": "pack", "start": 70, "end": 80}],
    }
    rows = [(0, 1, 0, 40), (1, 2, 0, 80), (2, 1, 45, 110), (3, 2, 45, 140)]
    operations = [
        {
            "job": AWKWARD_NAMES[job],
            "stage": stage,
            "machines": [machine],
            "start": start,
            "end": start + length,
        }
        for job, cutter, cut, pack in rows
        for stage, machine, start, length in (
            ("cut/[1]", cutter, cut, 40),
            ("pack", 1, pack, 30),
        )
    ]
    return jaxffs.load(
        {
            "instance": shop,
            "operations": operations,
            "trace": [[0, 0.0, 200], [5, 0.1, 170]],
        }
    )


def saved(result, path):
    result.save(path)
    return path


def test_json_and_csv_read_back(plan, tmp_path):
    assert jaxffs.load(saved(plan, tmp_path / "plan.json")).to_dict() == plan.to_dict()
    rows = list(csv.reader(saved(plan, tmp_path / "plan.csv").read_text().splitlines()))
    assert rows[1] == [
        "'=1+1",
        "cut/[1]",
        "'@old",
        "0",
        "40",
        "2027-01-04 06:00:00",
        "2027-01-04 06:40:00",
    ]
    for path in (tmp_path / "plan.csv", saved(plan, tmp_path / "plan.xlsx")):
        assert jaxffs.load(path, plan.instance).operations == plan.operations


def test_the_workbook_holds_text_and_a_list_for_each_machine(plan, tmp_path):
    book = CalamineWorkbook.from_path(saved(plan, tmp_path / "plan.xlsx"))
    assert book.sheet_names == [
        "Summary",
        "Operations",
        "Orders",
        "cut__1_ - @old",
        "cut__1_ - new one",
        "pack - 1",
        "Days",
        "jaxffs",
    ]
    packing = book.get_sheet_by_name("pack - 1").to_python()
    assert [row[0] for row in packing[1:]] == AWKWARD_NAMES and [
        row[-1] for row in packing[1:]
    ] == [0, 10, 40, 70]
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_pictures(plan, tmp_path):
    assert saved(plan, tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert saved(plan, tmp_path / "plan.pdf").read_bytes().startswith(b"%PDF")
    texts = {
        element.text
        for element in ElementTree.parse(saved(plan, tmp_path / "plan.svg")).iter()
    }
    assert {
        *AWKWARD_NAMES,
        "setup",
        "downtime",
        "late job",
    } <= texts and "Mon 04 Jan 07:00" in texts
    assert "data:image/png" in plan._repr_html_() and "<i>" not in plan._repr_html_()


def test_utilisation_counts_setups_and_leaves_out_downtime(plan):
    assert utilisation(plan) == [170 / 340, 120 / 160]


def test_a_failed_save_leaves_the_old_file(plan, tmp_path, monkeypatch):
    (path := tmp_path / "plan.json").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(jaxffs.InputError, match="No space left"):
        plan.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


PROBE = """<script>
const errors = [];
for (const level of ["error", "warn"])
  console[level] = (...words) => errors.push(words.join(" "));
for (const event of ["error", "unhandledrejection", "securitypolicyviolation"])
  addEventListener(event, found =>
    errors.push(event + " " + (found.message || found.reason || found.blockedURI)));
function texts(item) {
  return item.text ? [item.text] : (item.items || []).flatMap(texts);
}
setTimeout(async () => {
  const view = views[0], canvas = document.querySelector("canvas"),
    box = canvas.getBoundingClientRect();
  const labels = texts(view.scenegraph().root),
    where = {clientX: box.x + 500, clientY: box.y + 55, bubbles: true};
  for (let x = 200; x < 300; x += 30)
    for (const kind of ["pointermove", "mousemove"])
      canvas.dispatchEvent(new PointerEvent(
        kind, {...where, clientX: box.x + x, clientY: box.y + 18}));
  await view.runAsync();
  await new Promise(resolve => setTimeout(resolve, 200));
  const tip = document.getElementById("vg-tooltip-element")?.textContent;
  canvas.dispatchEvent(new WheelEvent("wheel", {...where, deltaY: -500}));
  await view.runAsync();
  const facts = {errors, labels, tip, zoom: view.signal("zoom").x, charts: views.length,
    requests: performance.getEntriesByType("resource").length,
    markup: document.querySelectorAll("b, i").length};
  document.body.textContent = "FACTS" + JSON.stringify(facts) + "END";
}, 3000);
</script>"""


def seen_in_browser(plan, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    page = saved(plan, tmp_path / "plan.html")
    page.write_text(page.read_text().replace("<body>", "<body>" + PROBE, 1))
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--window-size=1400,1000",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}/profile",
        "--virtual-time-budget=10000",
    ]
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", page.as_uri()],
        capture_output=True,
        text=True,
        timeout=200,
    ).stdout
    return json.loads(html.unescape(re.search(r"<body[^>]*>FACTS(.*)END", dom)[1]))


@pytest.mark.slow
def test_a_workshops_page_has_rows_for_its_people_and_tools(tmp_path):
    workshop = Path(__file__).parents[2] / "examples" / "workshop"
    plan = jaxffs.solve(
        jaxffs.read(workshop, start_date="2027-01-04T06:00"), time_limit=1e-9
    )
    facts = seen_in_browser(plan, tmp_path)
    assert facts["errors"] == []
    for name in ("Operator", "Fitter", "Die A", "Oven"):
        assert any(name in label for label in facts["labels"])


@pytest.mark.slow
def test_the_page_works_offline_in_a_browser(plan, tmp_path):
    facts = seen_in_browser(plan, tmp_path)
    assert (facts["errors"], facts["requests"], facts["markup"], facts["charts"]) == (
        [],
        0,
        0,
        3,
    )
    assert set(AWKWARD_NAMES) <= set(facts["labels"]) and "2027-01-04" in facts["tip"]
    assert 0 < facts["zoom"][1] - facts["zoom"][0] < 170 * 60_000


def test_long_names_stay_apart_and_seconds_show(tmp_path):
    machines = [f"Five-axis machining centre, hall 2, line {letter}" for letter in "AB"]
    jobs = [
        {"name": f"WO-2027-{number:06}", "times": [45], "family": f"F{number % 2}"}
        for number in range(110, 150)
    ]
    shop = {
        "time_unit": "second",
        "start_date": "2027-01-04T06:00",
        "stages": [{"name": "Milling", "machines": machines}],
        "jobs": jobs,
    }
    result = jaxffs.solve(shop, time_limit=1e-9)
    names = CalamineWorkbook.from_path(
        saved(result, tmp_path / "plan.xlsx")
    ).sheet_names
    assert [name[-6:] for name in names[3:5]] == ["line A", "line B"]
    assert b"hh:mm:ss" in zipfile.ZipFile(tmp_path / "plan.xlsx").read("xl/styles.xml")
    texts = {
        element.text
        for element in ElementTree.parse(saved(result, tmp_path / "plan.svg")).iter()
    }
    assert {"…123", "…124", "Family", "F1"} <= texts


def test_a_days_list_has_the_work_that_is_carried_over(tmp_path):
    plan = jaxffs.load(INPUTS / "daily" / "monday-plan.json")
    book = CalamineWorkbook.from_path(saved(plan, tmp_path / "plan.xlsx"))
    rows = book.get_sheet_by_name("Days").to_python()[1:]
    overnight = [op for op in plan.operations if op.start < 480 < op.end]
    assert overnight and len(rows) == len(plan.operations) + len(overnight)
    carried = [(str(row[0]), row[3]) for row in rows if row[-1] == "carried over"]
    assert sorted(carried) == [("2027-03-02", op.job) for op in overnight]


def test_a_family_that_is_named_for_a_colour_is_drawn_in_it():
    red, blue, other, dark_red = (
        bytes.fromhex(colour[1:])
        for colour in palette(["Red", "bleu", "steel", "dark red"])
    )
    assert red[0] == max(red) and blue[2] == max(blue) and dark_red[0] == max(dark_red)
    assert len({red, blue, other, dark_red}) == 4


def test_the_chart_has_a_row_for_each_resource_in_use_and_each_place_in_an_oven():
    for name, row in (("operators", "Fitter [1]"), ("oven", "Oven · OVEN-1 (2)")):
        plan = jaxffs.solve(INPUTS / "plants" / name, time_limit=1e-9)
        plan = (
            plan if name == "operators" else jaxffs.solve(plan.instance, iterations=200)
        )
        bars = gantt_spec(plan)["vconcat"][0]["data"]["values"]
        on_row = sorted((bar["x"], bar["x2"]) for bar in bars if bar["machine"] == row)
        assert on_row and all(a[1] <= b[0] for a, b in pairwise(on_row))


@pytest.mark.parametrize(
    ("time", "unit", "text"),
    [(93900, "second", "26 h 05 min"), (2.5, "minute", "2 min 30 s")],
)
def test_durations_read_as_hours_and_minutes(time, unit, text):
    assert in_hours(time, unit) == text
