"""Stated limits. Past them, input is refused before anything large is allocated."""

from jaxffs.shop.errors import InputError

JOBS = 50_000
STAGES = 1_000
MACHINES = 10_000
OPERATIONS = 5_000_000
TABLE_ENTRIES = 50_000_000  # per-machine times, calendars, machine lists: each
SETUP_ENTRIES = 120_000_000
TICKS = 10**9
DECIMALS = 6
BREAKS = 200_000
FILE_BYTES = 512 * 2**20
TABLE_BYTES = 64 * 2**20
UNPACKED_BYTES = 512 * 2**20
SHEET_CELLS = 20_000_000
REPEATED_CELLS = 1_000_000
JSON_DEPTH = 16
WORKBOOK_ROWS = 1_000_000
CHART_BARS = 200_000
SWARM_KEYS = 200_000_000
STUDY_RUNS = 100_000_000
LARGEST_SHOWN = 1e18  # a message spells out no number above it


def at_most(
    limit: int,
    value: float,
    what: str,
    remedy: str = "Split the shop into smaller ones.",
) -> None:
    if value > limit:
        shown = f"{float(value):,.0f}" if value < LARGEST_SHOWN else "Too many"
        raise InputError(f"{shown} {what} is past the limit of {limit:,}. {remedy}")


def check_size(jobs: int, stages: int) -> None:
    at_most(JOBS, jobs, "jobs")
    at_most(STAGES, stages, "stages")
    at_most(OPERATIONS, jobs * stages, "operations")
