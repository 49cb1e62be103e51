"""Exports of common ERPs, what refusals show, and corrections that last."""

from pathlib import Path

import pytest

import jaxffs

ORDERS = "{}\nA-1,P,10,300\nA-2,P,20,200\n"
ROUTINGS = "{}\nP,10,Saw,2\nP,20,Mill,3\n"
TIMES = [[20, 30], [40, 60]]
EXPORTS = {
    "Odoo": (
        "Reference,Product,Quantity To Produce,Deadline (min)",
        "Product,Sequence,Work Center,Duration (min/pc)",
    ),
    "ERPNext": (
        "Work Order,Item To Manufacture,Qty To Manufacture,Expected Delivery Date "
        "(min)",
        "Item,Sequence ID,Workstation Type,Operation Time (min/pc)",
    ),
    "Business Central": (
        "Prod. Order No.,Source No.,Quantity,Due Date (min)",
        "Item No.,Operation No.,Work Center No.,Run Time (min/pc)",
    ),
    "SAP": ("AUFNR,MATNR,GAMNG,GLTRP (min)", "MATNR,VORNR,ARBPL,Machine time (min/pc)"),
    "frePPLe": (
        "Manufacturing Order,Item,Quantity,Due (min)",
        "Item,Sequence,Resource Group,Duration per (min)",
    ),
    "German": (
        "FA-Nr.,Artikelnr.,Menge,Fälligkeitsdatum (min)",
        "Artikelnr.,Arbeitsgangnr.,Arbeitsplatzgruppe,Stückzeit (min)",
    ),
    "French": (
        "Ordre de fabrication,Article,Quantité à produire,Date d'échéance (min)",
        "Article,Séquence,Poste de travail,Temps de cycle (min)",
    ),
    "Spanish": (
        "Nº orden producción,Producto,Cantidad,Fecha vencimiento (min)",
        "Producto,Secuencia,Puesto de trabajo,Tiempo de ciclo (min)",
    ),
    "Italian": (
        "Ordine di produzione,Articolo,Quantità,Data di consegna (min)",
        "Articolo,Sequenza,Centro di lavoro,Tempo ciclo (min)",
    ),
    "Portuguese": (
        "Ordem de produção,Produto,Quantidade,Prazo (min)",
        "Produto,Sequência,Centro de trabalho,Tempo de ciclo (min)",
    ),
}


def export(folder, orders, routings, **more):
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    tables = {
        "orders": ORDERS.format(orders),
        "routings": ROUTINGS.format(routings),
    } | more
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize("name", EXPORTS)
def test_an_erps_headings_are_known(tmp_path, name):
    shop = jaxffs.read(export(tmp_path, *EXPORTS[name]))
    assert (shop.jobs, shop.stages, shop.times) == (
        ("A-1", "A-2"),
        ("Saw", "Mill"),
        TIMES,
    )
    assert shop.shop.due.tolist() == [300, 200]


@pytest.mark.parametrize("names", [("10", "20"), ("cut to length", "face")])
def test_an_operation_beside_its_work_centre_is_told_apart_by_its_cells(
    tmp_path,
    names,
):
    folder = export(tmp_path, *EXPORTS["frePPLe"])
    rows = "item,operation,work center,cycle (min)\nP,{},Saw,2\nP,{},Mill,3\n".format(
        *names
    )
    (folder / "routings.csv").write_text(rows)
    assert jaxffs.read(folder).stages == ("Saw", "Mill")


@pytest.mark.parametrize(("lot", "times"), [(0, [35, 40]), (5, [19, 16])])
def test_business_centrals_run_time_is_for_a_piece_or_a_lot(tmp_path, lot, times):
    (tmp_path / "orders.csv").write_text(
        "Status,No.,Source No.,Quantity\nReleased,101,Desk,10\n"
    )
    (tmp_path / "routings.csv").write_text(
        "Prod. Order No.,Operation No.,Type,Work Center No.,Setup Time,Run Time,Wait "
        "Time,"
        "Move Time,Lot Size,Concurrent Capacities,Send-Ahead Quantity\n"
        f"101,10,Work Center,Saw,15,2,30,5,{lot},1,0\n"
        f"101,20,Work Center,Booth,10,3,0,0,{lot},1,0\n"
    )
    shop = jaxffs.read(tmp_path)
    assert shop.times == [times] and shop.to_dict()["jobs"][0]["steps"][0]["wait"] == 35


def test_frepples_duration_is_fixed_beside_its_duration_per_piece(tmp_path):
    folder = export(tmp_path, *EXPORTS["frePPLe"])
    rows = "item,sequence,operation,duration,duration_per\nP,1,Saw,15,2\nP,2,Mill,0,3\n"
    (folder / "routings.csv").write_text(rows)
    assert jaxffs.read(folder, time_unit="minute").times == [[35, 30], [55, 60]]


@pytest.mark.parametrize(
    ("rows", "machines"),
    [("Saw,,\nSaw,,\nMill,,2\n", (2, 1)), ("Saw,big,\nSaw,,\nMill,,2\n", (2, 1))],
)
def test_machines_without_a_name_are_not_one_machine(tmp_path, rows, machines):
    folder = export(
        tmp_path,
        *EXPORTS["frePPLe"],
        machines="work centre,machine,orders per load\n" + rows,
    )
    shop = jaxffs.read(folder)
    assert (shop.stages, shop.machines) == (("Saw", "Mill"), machines)


def test_a_table_of_tools_may_have_its_counts_first(tmp_path):
    folder = export(tmp_path, *EXPORTS["frePPLe"], tools="count,tool\n2,Blade\n")
    (folder / "routings.csv").write_text(
        "item,step,work center,cycle (min),tool\nP,1,Saw,2,Blade\n"
    )
    assert jaxffs.read(folder).to_dict()["resources"] == [{"name": "Blade", "count": 2}]


def test_a_list_of_products_gives_the_orders_their_families(tmp_path):
    products = "item,description,family\nP,Panel,white\nQ,Post,black\n"
    shop = jaxffs.read(export(tmp_path, *EXPORTS["frePPLe"], products=products))
    assert [job["family"] for job in shop.to_dict()["jobs"]] == ["white", "white"]


def test_a_break_outside_its_shift_is_refused(tmp_path):
    shifts = "day,start,end,break start,break end\nMon,06:00,14:00,15:00,15:30\n"
    with pytest.raises(jaxffs.InputError, match=r"row 2.*within the shift"):
        jaxffs.read(export(tmp_path, *EXPORTS["frePPLe"], shifts=shifts))


def test_a_refusal_shows_the_roles_and_its_corrections_serve_again(invoke):
    for day in ("monday", "tuesday"):
        export(day, "order,item,quantity,due (min)", "item,step,work center,ZT01 (min)")
    refused = invoke("show monday")
    assert refused.exit_code == 2
    assert "work center = stage; ZT01 (min) = unknown" in refused.stderr
    assert (
        invoke(
            'show monday --column "cycle=ZT01" --save-corrections ours.json'
        ).exit_code
        == 0
    )
    assert jaxffs.read("tuesday", corrections="ours.json").times == TIMES
    Path("ours.json").rename("tuesday/corrections.json")
    assert jaxffs.read("tuesday").times == TIMES
    assert jaxffs.read("tuesday", column={"duration": "ZT01"}).times == [[2, 3], [2, 3]]


def test_corrections_replace_no_other_file(invoke):
    assert invoke("show shop.csv --save-corrections shop.csv").exit_code == 2
    assert Path("shop.csv").read_text().startswith("job,")


def test_the_template_with_routes_is_the_example_workshop(invoke):
    assert invoke("template --routes workshop.xlsx").exit_code == 0
    assert jaxffs.read("workshop.xlsx") == jaxffs.read(
        Path(__file__).parents[2] / "examples/workshop"
    )
