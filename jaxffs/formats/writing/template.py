"""A workbook to start from: a small shop in every sheet that jaxffs reads."""

from typing import Any

from jaxffs.formats.writing.sheets import Book

ROWS = 2000  # in which what is typed is checked
GUIDE = [
    "Replace the examples with your own shop, then run: jaxffs show FILE, and jaxffs "
    "solve FILE --objective tardiness",
    "Jobs: a row for each job, and a column for each stage, in order. Leave a cell "
    "empty to skip that stage.",
    "Due dates are minutes from the start. With --start-date 2027-01-04T06:00 you can "
    "type dates instead.",
    "Machines: a row for each machine.",
    "Setups: the changeover between two families. An empty stage or machine means all "
    "of them.",
    "Shifts: when the machines work. With pause, a job may stop at the end of a shift "
    "and carry on in the next.",
    "Delete any of the last three sheets that you do not need.",
]
SHEETS: dict[str, list[Any]] = {
    "Jobs": [
        [
            "job",
            "customer",
            "family",
            "Cutting (min)",
            "Welding (min)",
            "Painting (min)",
            "due (min)",
            "weight",
        ],
        ["A-101", "Depot North", "red", 60, 95, 30, 840, 1],
        ["A-102", "Depot North", "blue", 45, 120, 25, 900, 1],
        ["A-103", "Outlet 12", "red", 80, "", 40, 720, 3],
        ["A-104", "Outlet 12", "blue", 30, 70, 20, 2100, 1],
        ["A-105", "Harbour Store", "red", 55, 110, 35, 2100, 1],
    ],
    "Machines": [
        ["machine", "stage"],
        ["Saw", "Cutting"],
        ["Cell 1", "Welding"],
        ["Cell 2", "Welding"],
        ["Booth", "Painting"],
    ],
    "Setups": [
        ["stage", "machine", "from", "to", "time (min)"],
        ["Painting", "", "red", "blue", 25],
        ["Painting", "", "blue", "red", 40],
    ],
    "Shifts": [
        ["day", "start", "end", "pause"],
        ["Mon-Fri", "06:00", "14:00", "yes"],
        ["Mon-Thu", "14:00", "22:00", "yes"],
    ],
}


def template_bytes() -> bytes:
    book = Book()
    book.add("Read me", [[line] for line in GUIDE], headed=False)
    sheets = {name: book.add(name, rows) for name, rows in SHEETS.items()}
    amount = {
        "validate": "decimal",
        "criteria": ">=",
        "value": 0,
        "error_message": "Give a number of 0 or more.",
    }
    family = {
        "validate": "list",
        "source": f"=Jobs!$C$2:$C${ROWS}",
        "error_type": "warning",
        "error_message": "No job has this family.",
    }
    unique = {
        "validate": "custom",
        "value": f"=COUNTIF($A$2:$A${ROWS},A2)=1",
        "error_message": "Give each a name of its own.",
    }
    # The sheet, the first and the last column, and the rule.
    rules = [
        ("Jobs", 0, 0, unique),
        ("Jobs", 3, 7, amount),
        ("Machines", 0, 0, unique),
        ("Setups", 0, 0, {"validate": "list", "source": f"=Machines!$B$2:$B${ROWS}"}),
        ("Setups", 1, 1, {"validate": "list", "source": f"=Machines!$A$2:$A${ROWS}"}),
        ("Setups", 2, 3, family),
        ("Setups", 4, 4, amount),
        ("Shifts", 3, 3, {"validate": "list", "source": ["yes", "no"]}),
    ]
    for name, first, last, rule in rules:
        sheets[name].data_validation(1, first, ROWS, last, rule)
    return book.close()


ROUTES_GUIDE = [
    GUIDE[0],
    "Orders: a row for each. An order with a parent must end before that one starts.",
    "Routings: a row for each step of a product, in any order of work centres. Rows "
    "with one step number are alternatives.",
    "A cooling time is the least wait after a step, and a max wait the most. With a "
    "transfer qty, the next step starts once so many pieces are done.",
    "A tool is held throughout a step, the setup labour in its setup, and the run "
    "labour after.",
    "Machines: a row for each. One with a batch capacity takes so many orders of a "
    "family at once.",
    "Resources: how many there are of each tool and each kind of labour.",
    "An oven's time for a load stands under setup time, with no time a piece.",
    "Delete any column that you do not need.",
]
ROUTES_SHEETS: dict[str, list[Any]] = {
    "Orders": [
        ["order", "product", "quantity", "family", "due (min)", "parent order"],
        ["WO-1", "Frame", 20, "grey", "", "WO-3"],
        ["WO-2", "Panel", 40, "white", "", "WO-3"],
        ["WO-3", "Cabinet", 20, "white", 900, ""],
        ["WO-4", "Panel", 30, "white", 420, ""],
        ["WO-5", "Frame", 10, "grey", 480, ""],
    ],
    "Routings": [
        [
            "product",
            "step",
            "work centre",
            "setup time (min)",
            "run time (min/pc)",
            "transfer qty",
            "cooling time (min)",
            "max wait (min)",
            "tool",
            "setup labour",
            "run labour",
        ],
        ["Frame", 10, "Press", 20, 2, 5, "", "", "Die A", "Fitter", "Operator"],
        ["Frame", 20, "Weld", "", 4, "", 30, "", "", "", "Operator"],
        ["Frame", 30, "Press", 10, 1, "", "", "", "", "Fitter", "Operator"],
        ["Frame", 40, "Oven", 60, 0, "", "", "", "", "", ""],
        ["Panel", 10, "Press", 15, 1, 10, "", "", "Die A", "Fitter", "Operator"],
        ["Panel", 20, "Coat", "", 1.5, "", "", 90, "", "", ""],
        ["Panel", 30, "Oven", 60, 0, "", "", "", "", "", ""],
        ["Cabinet", 10, "Weld", "", 6, "", "", "", "", "", "Operator"],
    ],
    "Machines": [
        ["work centre", "machine", "batch capacity (orders)"],
        ["Press", "Press 1", ""],
        ["Press", "Press 2", ""],
        ["Weld", "Cell", ""],
        ["Coat", "Booth", ""],
        ["Oven", "Oven 1", 2],
    ],
    "Resources": [["labour", "count"], ["Operator", 2], ["Fitter", 1], ["Die A", 1]],
}


def routes_template_bytes() -> bytes:
    book = Book()
    book.add("Read me", [[line] for line in ROUTES_GUIDE], headed=False)
    for name, rows in ROUTES_SHEETS.items():
        book.add(name, rows)
    return book.close()
