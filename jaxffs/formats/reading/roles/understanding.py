"""Says how each table and column was understood."""

from jaxffs.formats.reading.roles.columns import Column
from jaxffs.formats.reading.tables.sheet import Notes, Sheet
from jaxffs.shop.errors import InputError, printable

MOST_COLUMNS = 60
_WORDS = {
    "aside": "set aside",
    "cycle": "time a piece",
    "start": "start or from",
    "end": "end or to",
}


def _role(sheet: Sheet, column: Column, otherwise: str) -> str:
    if column is sheet.names:
        return "job"
    role = "aside" if column.set_aside else column.role or otherwise
    return _WORDS.get(role, role.replace("_", " "))


def column_rows(
    table: str,
    sheet: Sheet,
    otherwise: str = "stage",
) -> list[tuple[str, ...]]:
    """The table, heading, role and unit of each column.

    One with no role shows `otherwise`.
    """
    rows: list[tuple[str, ...]] = []
    for column in sheet.all_columns[:MOST_COLUMNS]:
        role = _role(sheet, column, otherwise)
        unit = "" if role == "day" else column.unit or ""
        rows.append((table, column.heading or str(column.index + 1), role, unit))
    return rows


def explain_refusal(error: InputError, notes: Notes) -> None:
    """Adds the roles to an error that a correction of them could mend."""
    sheets = {name: sheet for name, _, sheet in notes.found} | dict(notes.tables)
    flags = ("--column", "--ignore", "--pick")
    if not sheets or not any(flag in str(error) for flag in flags):
        return
    kinds = {name: kind for name, kind, _ in notes.found}
    error.add_note("The tables were understood like this:")
    for name, sheet in sheets.items():
        rows = column_rows(name, sheet, otherwise="unknown")
        roles = "; ".join(f"{heading} = {role}" for _, heading, role, _ in rows)
        kind = f" ({kinds[name]})" if kinds.get(name) else ""
        error.add_note(printable(f"  {name or 'the table'}{kind}: {roles}"))
    error.add_note(
        "`jaxffs show` with --save-corrections FILE keeps your flags for the next time."
    )
