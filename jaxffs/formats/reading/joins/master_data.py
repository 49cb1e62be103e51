"""Master data beside the orders: lists of products and of work centres.

Tables may refer to one thing by its id here and by its name there. Every such reference
becomes the name, so that the joins need to know nothing of ids.
"""

from jaxffs.formats.reading.cells.values import key, looks_numeric
from jaxffs.formats.reading.joins.routings import folded
from jaxffs.formats.reading.options import Options
from jaxffs.formats.reading.roles.columns import TIMED, Column
from jaxffs.formats.reading.roles.doubts import refuse_if_it_matters
from jaxffs.formats.reading.roles.headings import PRODUCTS_TITLE
from jaxffs.formats.reading.tables.heading_rows import heading_row
from jaxffs.formats.reading.tables.kinds import Table, head_of
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.shop.errors import printable, quoted

_ID_WORDS = {"id", "no", "nr", "number", "code", "#"}


def _whole(table: Table, options: Options) -> Sheet:
    return Sheet(table.grid, options.for_side_table(), Notes(), table.name)


def _id_and_name(sheet: Sheet, role: str) -> tuple[Column, Column] | None:
    """Its two columns for the thing, if one is plainly the name and none repeats."""
    columns = [
        each for each in sheet.columns if each.role == role or key(each.name) == "name"
    ]
    columns += [each for each in sheet.columns if key(each.name) == "id"]
    ids = [each for each in columns if _ID_WORDS & set(key(each.name).split())]
    ids = ids or [
        each for each in columns if all(map(looks_numeric, sheet.cells(each)))
    ]
    names = [each for each in columns if each not in ids]
    if len(ids) != 1 or len(names) != 1:
        return None
    id_labels = sheet.labels(ids[0])
    name_labels = sheet.labels(names[0])
    pairs = set(zip(id_labels, name_labels))
    is_one_to_one = len(set(id_labels)) == len(set(name_labels)) == len(pairs)
    are_filled = all(map(all, pairs))
    return (ids[0], names[0]) if is_one_to_one and are_filled else None


def _with_cells(table: Table, sheet: Sheet, column: Column, cells: list[str]) -> Table:
    pairs = zip(sheet.rows, cells)
    new = {row.number: row.with_cell(column.index, cell) for row, cell in pairs}
    rows = [new.get(row.number, row) for row in table.grid.rows]
    return table._replace(grid=table.grid._replace(rows=rows))


def _translated(
    table: Table,
    role: str,
    new_of: dict[str, str],
    options: Options,
) -> Table:
    """With the cells of each column of that role renamed by `new_of`."""
    head = head_of(table.grid, options)
    if not head or role not in head.roles:
        return table
    sheet = _whole(table, options)
    for column in sheet.all_with_role(role):
        labels = sheet.labels(column)
        if any(folded(text) in new_of for text in labels):
            renamed = [new_of.get(folded(text), text) for text in labels]
            table = _with_cells(table, sheet, column, renamed)
            sheet = _whole(table, options)
    return table


def _by_name(
    tables: list[Table],
    master: Table,
    role: str,
    options: Options,
) -> list[Table]:
    sheet = _whole(master, options)
    if not (columns := _id_and_name(sheet, role)):
        return tables
    ids, names = map(sheet.labels, columns)
    known_names = set(map(folded, names))
    name_of = {
        folded(each): name
        for each, name in zip(ids, names)
        if folded(each) not in known_names
    }
    return [
        each if each is master else _translated(each, role, name_of, options)
        for each in tables
    ]


def _with_families(orders: Table, products: Sheet, options: Options) -> Table:
    """The orders get a column of their products' families."""
    sheet = _whole(orders, options)
    named = sheet.all_with_role("product")
    if not named or "family" in sheet.roles:
        return orders
    families = products.labels_of("family")
    family_of: dict[str, str] = {}
    for column in products.all_with_role("product", "job"):
        family_of.update(zip(map(folded, products.labels(column)), families))
    for at, text in enumerate(sheet.labels(named[0])):
        if folded(text) not in family_of:
            raise sheet.error(
                at,
                named[0],
                f"{quoted(text)} is not in {products.name}, so it has no family. "
                "Add it there.",
            )
    width = max(len(row.cells) for row in orders.grid.rows)
    ordered = zip(sheet.rows, sheet.labels(named[0]))
    cells = {row.number: family_of[folded(text)] for row, text in ordered}
    heading = orders.grid.rows[heading_row(orders.grid.rows) or 0].number
    cells[heading] = "family"
    rows = [row.with_cell(width, cells.get(row.number, "")) for row in orders.grid.rows]
    return orders._replace(grid=orders.grid._replace(rows=rows))


def _is_product_list(table: Table, options: Options) -> bool:
    head = head_of(table.grid, options)
    is_titled = PRODUCTS_TITLE.fullmatch(key(table.title)) and table.kind == "jobs"
    if not (head and is_titled):
        return False
    has_units = any(column.unit for column in head.columns)
    return not (head.roles & set(TIMED) or has_units)


def with_master_data(
    tables: list[Table],
    options: Options,
    notes: Notes,
) -> list[Table]:
    """The tables with names for ids. A list of products is left out once it is used."""
    machines = [table for table in tables if table.kind == "machines"]
    if machines:
        tables = _by_name(tables, machines[0], "stage", options)
    if not any(table.kind == "routings" for table in tables):
        return tables
    listed = [table for table in tables if _is_product_list(table, options)]
    if len(listed) != 1 or sum(table.kind == "jobs" for table in tables) < 2:
        return tables

    products = _whole(listed[0], options)
    for column in products.columns:
        if column.role not in ("product", "job", "family"):
            refuse_if_it_matters(products, column, describes_work=False)
    notes.tables.append((listed[0].name, products))
    tables = _by_name(tables, listed[0], "product", options)
    tables = [table for table in tables if table is not listed[0]]
    if "family" in products.roles:
        for at, table in enumerate(tables):
            if table.kind == "jobs":
                tables[at] = _with_families(table, products, options)
    notes.append(
        f"{printable(listed[0].name)} is used only for the products' names and families"
    )
    return tables
