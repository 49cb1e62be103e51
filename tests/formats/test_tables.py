import datetime
import io
import os
import re
import zipfile

import numpy as np
import pandas
import pytest

import jaxffs
from jaxffs import InputError
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.shops import read_shop
from shops import CLEAN_CSV, SINGH, run_command, workbook

LONG = "job,stage,duration\n" + "".join(
    f"{job},{stage},{time}\n"
    for job, row in zip("ABCD", SINGH)
    for stage, time in zip(("Forming", "CNC", "Assembly"), row)
)


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="shop.csv", **options):
        (tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return jaxffs.read(tmp_path / name, **options)

    return from_content


ROWS = [
    ["job", "Forming", "CNC", "Assembly"],
    *([job, *row] for job, row in zip("ABCD", SINGH)),
]
SAME_SHOP = {
    "bom": CLEAN_CSV.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN_CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN_CSV.encode("utf-16-be"),
    "old mac": CLEAN_CSV.replace("\n", "\r"),
    "sep line": "sep=|\n" + CLEAN_CSV.replace(",", "|"),
    "aligned": CLEAN_CSV.replace(",", "   "),
    "spaces and case": CLEAN_CSV.replace(",", " ,\xa0").replace("job", " JOB"),
    "quoted": re.sub(r"(\w+)", r'"\1" ', CLEAN_CSV),
    "titles": "Plan, week 12\nPrinted;2027-01-04\n\n" + CLEAN_CSV.replace(",", ";"),
    "empty rows and columns": ",,,,,,,,\n"
    + re.sub(r"(?m)^(?=.)", ",", CLEAN_CSV.replace(",", ",,")).replace("\n", "\n\n"),
    "total and remark": CLEAN_CSV
    + "TOTAL:,18,19,8\n\nPrinted by the planning office\n",
    "notes beside empty rows": CLEAN_CSV.replace("\n", ",note\n") + ",,,,see above\n",
    "bare total": CLEAN_CSV + ",18,19,8\n",
    "repeated headings": CLEAN_CSV.replace("C,5", "job,Forming,CNC,Assembly\nC,5"),
    "other columns": "Qty,job,Forming,Colour,CNC,Assembly,Total\n"
    + "".join(f"9,{j},{a},red,{b},{c},{a + b + c}\n" for j, a, b, c in ROWS[1:]),
    "trailing zeros": re.sub(r"(\d)", r"\1,00", CLEAN_CSV.replace(",", ";")),
    "another language": CLEAN_CSV.replace("job", "Auftrag"),
    "row per operation": LONG,
    "rows by stage": "Stage,Job,Time\n"
    + "".join(
        f"{ROWS[0][k]},{row[0]},{row[k]}\n" for k in (1, 2, 3) for row in ROWS[1:]
    ),
    "xlsx": workbook(notes=[["Ask the office"]], plan=[["Week 12"], [], *ROWS]),
}


@pytest.mark.parametrize("form", SAME_SHOP)
def test_the_same_shop_however_it_is_saved(read, form):
    assert read(SAME_SHOP[form]) == read(CLEAN_CSV)
    assert (read(CLEAN_CSV).times, read(CLEAN_CSV).jobs) == (SINGH, tuple("ABCD"))


def test_ods_and_xls(read, tmp_path):
    import xlwt

    pandas.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(
        tmp_path / "shop.ods", index=False
    )
    sheet = (book := xlwt.Workbook()).add_sheet("plan")
    for (row, column), cell in np.ndenumerate(np.array(ROWS, object)):
        sheet.write(row, column, cell)
    book.save(tmp_path / "shop.xls")
    assert (
        jaxffs.read(tmp_path / "shop.ods")
        == jaxffs.read(tmp_path / "shop.xls")
        == read(CLEAN_CSV)
    )


def test_lists_arrays_and_frames():
    frame = pandas.DataFrame(SINGH, index=list("ABCD"), columns=ROWS[0][1:])
    assert (jaxffs.read(frame).times, jaxffs.read(frame).jobs) == (SINGH, tuple("ABCD"))
    assert (
        jaxffs.read(pandas.DataFrame(SINGH)).times
        == jaxffs.read(np.array(SINGH)).times
        == SINGH
    )
    assert jaxffs.read(SINGH, machines=[2, 3, 4]).machines == (2, 3, 4)
    assert jaxffs.read(pandas.DataFrame({"a": [1.5, None], "b": [2, 3]})).times == [
        [1.5, 2],
        [None, 3],
    ]


@pytest.mark.parametrize(
    ("content", "options", "times", "unit"),
    [
        ("job;a (h);b (h)\nA;0,7;1.234,5\n", {}, [[0.7, 1234.5]], "hour"),
        ("job;a;b\nA;1,250;0,5\n", {}, [[1.25, 0.5]], None),
        ("job;a;b\nA;1.250;2\n", {"decimal": "comma"}, [[1250, 2]], None),
        ('job,a,b\nA,1.250,"1,000.5"\n', {}, [[1.25, 1000.5]], None),
        ("job,a,b\nA,0:07,26:30\n", {}, [[7, 1590]], "minute"),
        ("job,a,b\nA,0:00:20,0\n", {}, [[20, 0]], "second"),
        ("job,a (m:ss),b (h)\nA,1:30,2\n", {}, [[90, 7200]], "second"),
        ("job,a,b\nA,1.5 h,20 min\n", {}, [[90, 20]], "minute"),
        ("job,a,b\nA,0:30,2\n", {"time_unit": "hour"}, [[0.5, 2]], "hour"),
        ("job,a,b\nA,,2\nB,-,0\n", {}, [[2], [0]], None),
        ("job,a,b\nA,,2\nB,1,-\n", {}, [[None, 2], [1, None]], None),
        ("job,a,b\nA,n/a,2\nB,1,N/A\n", {}, [[None, 2], [1, None]], None),
        ("job,a,b,mass\n,min,h,kg\nA,5,1,70\n", {}, [[5, 60]], "minute"),
        ("job,a（min）,b［h］\nA,5,1\n", {}, [[5, 60]], "minute"),
        (
            "job,qty,a (s/pc),a setup (min),b (min)\nA,10,3,1,2\n",
            {},
            [[90, 120]],
            "second",
        ),
        ("job,stage,qty,rate (pcs/h)\nA,a,50,100\n", {}, [[0.5]], "hour"),
        ("job,step,Menge,Stückzeit,Rüstzeit\nA,1,10,0.3,5\n", {}, [[8]], None),
        (
            "job,step,n,each\nA,1,10,0.3\n",
            {"column": {"quantity": "n", "cycle": "each"}},
            [[3]],
            None,
        ),
        (
            "Machine,x,y\nLathe,1,2\nMill,3,4\n",
            {"transpose": True},
            [[1, 3], [2, 4]],
            None,
        ),
        (
            "Machine,x,y\nLathe,1,2\nMill,3,4\n",
            {"column": ["job=Machine"]},
            [[1, 2], [3, 4]],
            None,
        ),
        ("job,1,2\nA,5,6\n", {}, [[5, 6]], None),
        (",0,1\n0,5,6\n1,7,8\n", {}, [[5, 6], [7, 8]], None),
        ("5,6,7\n1,2,3\n", {}, [[5, 6, 7], [1, 2, 3]], None),
        ("A,5,6\nB,1,2\n", {}, [[5, 6], [1, 2]], None),
        (
            "Order no,Customer,a,b\n1001,North,5,6\n1002,South,1,2\n",
            {},
            [[5, 6], [1, 2]],
            None,
        ),
        (
            "job,a: old,a: new,b\nA,5,3,1\nB,,4,1\n",
            {},
            [[[5, 3], 1], [[None, 4], 1]],
            None,
        ),
        (
            "job,stage,machine,time\nA,a,old,5\nA,a,new,3\nB,a,new,4\n",
            {},
            [[[5, 3]], [[None, 4]]],
            None,
        ),
        ("job,step,stage,time\nA,2,b,5\nA,1,a,3\n", {}, [[3, 5]], None),
        (
            workbook(
                plan=[["job", "a"], [1001, datetime.timedelta(hours=25, minutes=7)]]
            ),
            {},
            [[1507]],
            "minute",
        ),
    ],
)
def test_cells_as_people_type_them(read, content, options, times, unit):
    instance = read(content, **options)
    assert (instance.times, instance.to_dict().get("time_unit")) == (times, unit)


def test_names_survive_code_pages(read):
    assert read("job,a\nMüller €,1\n".encode("cp1252")).jobs == ("Müller €",)
    assert read("job,a\nЗаказ,1\n".encode("cp1251"), encoding="cp1251").jobs == (
        "Заказ",
    )
    for encoding, names in {
        "gbk": ("齿轮", "轴承座"),
        "cp949": ("기어", "베어링"),
        "cp932": ("ギア", "ベアリング"),
    }.items():
        assert (
            read(f"job,a\n{names[0]},1\n{names[1]},2\n".encode(encoding)).jobs == names
        )


@pytest.mark.parametrize(
    "due", ["1 Mar 2027", "01-Mar-27", '"March 1, 2027"', "1. März 2027", "2027 Mar 1"]
)
def test_months_may_have_names(read, due):
    shop = read(f"job,a (h),due\nA,1,{due}\n", start_date="2027-02-28T08:00")
    assert shop.to_dict()["jobs"][0]["due"] == 40


def test_an_earliest_date_that_has_lost_its_format_is_refused(read):
    with pytest.raises(jaxffs.InputError, match="spreadsheet's number for 2027-01-05"):
        read(
            "job,a (h),due from,due\nA,1,46392,2027-01-08\n",
            start_date="2027-01-04T06:00",
        )


def test_narrow_floats_mean_what_they_print():
    times = np.array([[4.9, 0.1]], np.float32)
    assert (
        jaxffs.read(times).times
        == jaxffs.read(pandas.DataFrame(times)).times
        == [[4.9, 0.1]]
    )


def test_dates_weights_sizes_and_machine_counts(read):
    table = (
        "job,a,a size,release,due,weight\nmachines,3,,,,\nA,1,2,04/01/2027 "
        "07:30,13/01/2027,2.5\n"
    )
    table += "B,2,,,2027-01-04 08:20,\n"
    shop = read(table, start_date="2027-01-04T06:00", time_unit="hour").to_dict()
    assert (shop["time_unit"], shop["stages"][0]["machines"]) == ("minute", 3)
    assert shop["jobs"][0] == {
        "name": "A",
        "times": [60],
        "sizes": [2],
        "release": 90,
        "due": 14040,
        "tardiness_weight": 2.5,
    }
    assert shop["jobs"][1]["due"] == 140


def test_setups_downtime_and_shifts_in_sheets(read):
    shop = read(
        workbook(
            Jobs=[["job", "family", "a (h)"], ["A", "red", 1], ["B", "blue", 2]],
            Setups=[["from", "to", "time"], ["red", "blue", "0:30"]],
            Downtime=[
                ["stage", "machine", "start", "end"],
                ["a", 1, datetime.datetime(2027, 1, 4, 9), "2027-01-04 10:00"],
            ],
            Shifts=[["start", "end", "every", "pause"], [0, 8, 24, "yes"]],
        ),
        start_date="2027-01-04T06:00",
        time_unit="hour",
    ).to_dict()
    assert shop["stages"][0]["setups"] == {"red": {"blue": 0.5}}
    assert shop["downtime"] == [{"stage": "a", "machine": "1", "start": 3, "end": 4}]
    assert shop["shifts"] == [{"start": 0, "end": 8, "every": 24, "pause": True}]


def test_what_is_set_aside_is_noted(tmp_path):
    (tmp_path / "shop.csv").write_text(
        "Plan\njob,Customer,a,b\nA,North,1,2\nTotal,,1,2\n"
    )
    notes = " ".join(read_shop(tmp_path / "shop.csv", Options()).notes)
    assert (
        "1 title row" in notes
        and '"Customer" set aside' in notes
        and 'row 4 ("Total")' in notes
    )


def with_sheet(xml):
    with (
        zipfile.ZipFile(io.BytesIO(workbook(plan=ROWS))) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w") as target,
    ):
        for name in source.namelist():
            target.writestr(
                name, xml(source.read(name)) if "sheet1" in name else source.read(name)
            )
    return file.getvalue()


BAD = [
    (CLEAN_CSV.replace("2,7,3", "2,7o,3"), 'row 3, column "CNC": "7o" is not a number'),
    ("job,a,b\nA,1,7o\n", '"7o" is not a number'),
    ("job,a,b\nA,1,NaN\n", '"NaN" is not a number'),
    (CLEAN_CSV.replace("2,7,3", "2,-7,3"), 'row 3, column "CNC": "-7" is negative'),
    (CLEAN_CSV.replace("2,7,3", "2,7"), "row 3: it has 3 cells"),
    (CLEAN_CSV.replace("2,7,3", "2,7,5,3"), "row 3: it has 5 cells"),
    (CLEAN_CSV.replace("2,7,3", ",,"), "row 3: the job has no times"),
    (CLEAN_CSV.replace("B,", "A,"), '"A" is also in row 2'),
    (CLEAN_CSV + '"E,1', "cut short"),
    (CLEAN_CSV + "All,18,19,8\n", "may be a total or a job"),
    ("job,a,b,c\nA,1,2,3\nB,2,2,4\nC,3,4,7\n", "--ignore"),
    ("x,a\n1,5\n2,6\n3,9\n4,2\n", "--stages"),
    ("job;a\nA;1,234\n", "--decimal"),
    ("job,a,b\nA,0:30,2\n", "--time-unit"),
    ("job,a (min)\nA,1:30\n", "h:mm or m:ss"),
    ("job,a (h),due\nA,1,2027-01-04\n", "--start-date"),
    ("job,a,due\nA,1,01/02/2027\n", "--date-order"),
    ("job,a\nЗаказ,1\n".encode("cp1251"), "--encoding"),
    ("job,a\nMüller,1\n".encode() + b"\xe9,2\n", "--encoding"),
    ("job,stage,time\nA,a,1\nB,b,1\n", "--stages"),
    ("job,stage,time\nA,a,1\nA,a,2\n", "twice"),
    ("job,step,setup time\nA,1,5\n", '--column "duration=setup time"'),
    ("job,step,setup,run (min)\nA,1,5,6\n", '--column "cycle=run (min)"'),
    ("Machine,x,y\nLathe,1,2\nMill,3,4\n", "--transpose"),
    ("job,a (min),b (min),boxes\nA,1,2,40\n", '--ignore "boxes"'),
    ("job,stage,time\nA,a,1\nA,b,1\nB,b,1\nB,a,1\n", "job shop"),
    ("job,a\n", "no rows"),
    ("", "empty"),
    (b"\x89PNG\r\n\0\0\0\rIHDR and more of a picture", "not a text file"),
    (workbook(plan=ROWS)[:900], "damaged"),
    (workbook(one=ROWS, two=ROWS), "--pick"),
    (
        with_sheet(
            lambda xml: xml.replace(
                b'<c r="D4"><v>7</v>', b'<c r="D4" t="e"><v>#REF!</v>'
            )
        ),
        'row 4, column "CNC"',
    ),
    (
        with_sheet(
            lambda xml: xml.replace(
                b"</sheetData>",
                b'<row r="999999"><c r="XFD999999"><v>1</v></c></row></sheetData>',
            )
        ),
        "cells is past",
    ),
]


@pytest.mark.parametrize(
    ("content", "message"), BAD, ids=[message for _, message in BAD]
)
def test_bad_and_ambiguous_tables_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=r"shop\.csv.*" + re.escape(message)):
        read(content)


@pytest.mark.parametrize("hash_seed", ["1", "5"])
def test_stages_in_an_open_order_are_listed_alike_in_every_process(tmp_path, hash_seed):
    path = tmp_path / "operations.csv"
    path.write_text(
        "job,stage,time\nA,cut,1\nA,bend,1\nB,cut,1\nB,drill,1\nC,cut,1\nC,weld,2\n"
    )
    done = run_command("show", path, env=os.environ | {"PYTHONHASHSEED": hash_seed})
    assert '--stages "cut,bend,drill,weld"' in done.stderr
