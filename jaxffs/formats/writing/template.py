"""A workbook to start from: a small shop in every sheet that jaxffs reads, with checks on what is
typed.
"""

from typing import Any

from jaxffs.formats.writing.sheets import Book

ROWS = 2000
GUIDE = [
    "Replace the examples with your own shop, then run: jaxffs show FILE, and jaxffs solve FILE "
    "--objective tardiness",
    "Jobs: a row for each job, and a column for each stage, in order. Leave a cell empty to skip "
    "that stage.",
    "Due dates are minutes from the start. With --start-date 2027-01-04T06:00 you can type dates "
    "instead.",
    "Machines: a row for each machine.",
    "Setups: the changeover between two families. An empty stage or machine means all of them.",
    "Shifts: when the machines work. With pause, a job may stop at the end of a shift and carry on "
    "in the next.",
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
