"""The command about this install: info."""

from typing import Annotated

from typer import Option

from jaxffs.cli.flags import command

_KERNELS = {
    "threads": "the CUDA twins' bodies, run on the CPU (threads)",
    "asked": "pure JAX, the slower kernels on a CPU, as JAXFFS_KERNELS asks",
    "jax": (
        "pure JAX, the slower kernels on a CPU; for the fast ones, install a C++ compiler "
        "and reinstall"
    ),
}


@command
def info(
    check: Annotated[
        bool, Option("--check", help="Compare every kernel with its definition, and time it.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print it all as JSON.")] = False,
) -> int:
    """Show versions, devices and which kernels are in use."""
    import json

    from jaxffs.cli.terminal import print_table, say
    from jaxffs.kernels.native import twins
    from jaxffs.search import cuda_twins
    from jaxffs.search.cache import use_compile_cache
    from jaxffs.search.kernel_check import check_devices
    from jaxffs.studies.environment import environment

    if check and cuda_twins.wanted() and not cuda_twins.found():
        say("Building the CUDA twins, once. This takes a minute or two.")
        cuda_twins.build()
    built = (
        "built"
        if cuda_twins.found()
        else "not built; --check builds them"
        if cuda_twins.wanted()
        else "not installed"
    )
    facts = json.loads(environment()) | {"CUDA twins": built}
    rows = list(check_devices()) if check else []
    if as_json:
        print(json.dumps(facts | ({"checks": [row._asdict() for row in rows]} if check else {})))
    else:
        kernels = (
            "asked"
            if facts["kernels"] == "jax" and len(twins.available()) > 1
            else facts["kernels"]
        )
        facts["kernels"], facts["devices"] = (
            _KERNELS.get(kernels, f"C++ ({kernels}) on the CPU"),
            ", ".join(facts["devices"]),
        )
        print_table(
            [
                *facts.items(),
                ("compile cache", use_compile_cache() or "off: its folder is not private"),
            ]
        )
        if rows:
            print()
            print_table(
                [["kernel", "device", "runs as", "µs", "µs in plain JAX", "result"]]
                + [
                    [
                        *row[:3],
                        f"{row.microseconds:.0f}",
                        f"{row.plain_microseconds:.0f}",
                        "equal" if row.equal else "MISMATCH",
                    ]
                    for row in rows
                ]
            )
    return int(not all(row.equal for row in rows))
