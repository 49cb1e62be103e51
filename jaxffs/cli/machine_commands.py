"""The command about this install: info."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxffs.cli.commands import command
from jaxffs.shop.errors import InputError, printable

if TYPE_CHECKING:
    from jaxffs.search.kernel_check import Comparison

_KERNELS = {
    "threads": "the CUDA twins' bodies, run on the CPU (threads)",
    "asked": "pure JAX, the slower kernels on a CPU, as JAXFFS_KERNELS asks",
    "jax": (
        "pure JAX, the slower kernels on a CPU; for the fast ones, install a C++ "
        "compiler and reinstall"
    ),
}


def _cuda_twins(build: bool) -> str:
    from jaxffs.cli.terminal import say
    from jaxffs.kernels.native import twins
    from jaxffs.search import cuda_twins

    if build and cuda_twins.wanted() and not cuda_twins.found():
        say("Building the CUDA twins, once. This takes a few minutes.")
        cuda_twins.build()
    if cuda_twins.found():
        return "built"
    if error := twins.load_errors.get("cuda"):
        return f"do not load: {error}"
    return "not built; --check builds them" if cuda_twins.wanted() else "not installed"


def _checks() -> list["Comparison"]:
    """A GPU's verdict replaces the one that was remembered."""
    import jax

    from jaxffs.search import cuda_twins
    from jaxffs.search.devices import processor
    from jaxffs.search.kernel_check import check_device

    rows = []
    for device in dict.fromkeys([processor(), *jax.local_devices()]):
        own = check_device(device)
        rows += own
        if own[0].kernels == "cuda":
            cuda_twins.remember(device, all(row.equal for row in own))
    return rows


def _print_facts(facts: dict[str, Any]) -> None:
    from jaxffs.cli.terminal import print_table
    from jaxffs.kernels.native import twins
    from jaxffs.search.cache import use_compile_cache

    kernels = facts["kernels"]
    if kernels == "jax" and len(twins.available()) > 1:
        kernels = "asked"
    worded = {
        "kernels": _KERNELS.get(kernels, f"C++ ({kernels}) on the CPU"),
        "devices": ", ".join(facts["devices"]),
        "compile cache": use_compile_cache() or "off: its folder is not private",
    }
    print_table(list((facts | worded).items()))


def _print_checks(checks: list["Comparison"]) -> None:
    from jaxffs.cli.terminal import print_table

    rows = [["kernel", "device", "runs as", "µs", "µs in plain JAX", "result"]]
    for row in checks:
        times = f"{row.microseconds:.0f}", f"{row.plain_microseconds:.0f}"
        cause, _, _ = row.error.partition("\n")
        verdict = "equal" if row.equal else cause or "MISMATCH"
        rows.append([row.kernel, row.device, row.kernels, *times, verdict])
    print()
    print_table(rows)


@command
def info(
    check: Annotated[
        bool,
        Option(
            "--check", help="Compare every kernel with its definition, and time it."
        ),
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print it all as JSON.")] = False,
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Check, time a few solves, and write it all."),
    ] = None,
) -> int:
    """Show versions, devices and which kernels are in use."""
    import json

    from jaxffs.formats.files import check_writable, write_bytes
    from jaxffs.search.devices import why_card_is_unusable
    from jaxffs.studies.environment import environment

    if report and report.exists():
        raise InputError(
            f"{printable(report)}: It exists, and would be lost. Give another name."
        )
    if report:
        check_writable(report)
    check = check or report is not None
    facts = json.loads(environment()) | {"CUDA twins": _cuda_twins(build=check)}
    if unusable := why_card_is_unusable():
        facts["GPU"] = f"present, and unusable: {unusable}"
    checks = _checks() if check else []
    data = dict(facts)
    if check:
        data["checks"] = [row._asdict() for row in checks]

    if report:
        from jaxffs.runs.device_trials import device_trials

        data["solves"] = [trial._asdict() for trial in device_trials()]
        write_bytes(report, json.dumps(data, indent=1).encode())
    if as_json:
        print(json.dumps(data))
    else:
        _print_facts(facts)
        if checks:
            _print_checks(checks)
    has_fault = unusable or not all(row.equal for row in checks)
    return 1 if check and has_fault else 0
