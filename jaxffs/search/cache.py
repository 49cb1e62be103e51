"""Compiled programs, kept in the user's private folder.

Only the command and cluster workers turn that on.
"""

import functools
import hashlib
import os
import pickle
import platform
import re
import stat
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxffs.version import VERSION

MOST_BYTES = 2**30
_ENTRY = re.compile("[0-9a-f]{64}")
_DIGEST_BYTES = 32  # at the head of an entry


def _others_can_write(folder: Path) -> bool:
    if not hasattr(os, "getuid"):
        return False
    facts = folder.stat()
    is_open = facts.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return facts.st_uid != os.getuid() or bool(is_open)


def private_folder(name: str, root: Path | None = None) -> Path | None:
    """A folder in the cache, or None if it cannot be made.

    It is None, too, if anyone else could write there, and so run code as this user.
    """
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = root or Path(os.environ.get("JAXFFS_CACHE_DIR") or Path(base, "jaxffs"))
        for folder in (root, root / name):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _others_can_write(folder):
                return None
    except (OSError, RuntimeError):
        return None
    return root / name if os.access(root / name, os.W_OK) else None


def _processor() -> str:
    """Names the kind of CPU: code for one can crash another, and homes are shared."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    listed = (line for line in lines if line.startswith(("flags", "Features")))
    features = next(listed, platform.node())
    facts = f"{platform.machine()} {features}"
    return hashlib.sha256(facts.encode()).hexdigest()[:12]


_in_use: list[Path] = []


def prune(root: Path, most_bytes: int = MOST_BYTES) -> None:
    """Deletes the programs that were used longest ago, until the rest fit."""
    with suppress(OSError):
        paths = (path for path in root.glob("*/*") if _ENTRY.fullmatch(path.name))
        entries = [(path.stat(), path) for path in paths]
        total = 0
        entries.sort(key=lambda entry: entry[0].st_mtime, reverse=True)
        for facts, path in entries:
            total += facts.st_size
            if total > most_bytes:
                path.unlink(missing_ok=True)


def use_compile_cache() -> Path | None:
    """Keeps programs on disk from now on. It changes no setting of JAX's."""
    import jax

    folder = private_folder(f"{VERSION}-jax{jax.__version__}-{_processor()}")
    _in_use[:] = [folder] if folder else []
    return folder


@functools.cache
def _source_stamp() -> str:
    """Changes with any edit of an editable install."""
    from jaxffs import kernels

    roots = Path(__file__).parents[1], Path(kernels.__file__).parent
    paths = (path for root in roots for path in root.rglob("*.py"))
    changed_at = [(path.name, path.stat().st_mtime_ns) for path in paths]
    return str(sorted(changed_at))


def _stored(path: Path, device: Any) -> Any:
    """None if the entry is missing or damaged; it is then written anew."""
    from jax.experimental.serialize_executable import deserialize_and_load

    with suppress(Exception):
        entry = path.read_bytes()
        digest, data = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
        if hashlib.sha256(data).digest() != digest:
            return None
        with suppress(OSError):
            path.touch()  # for `prune`
        payload, takes, gives = pickle.loads(data)
        return deserialize_and_load(
            payload,
            takes,
            gives,
            backend=device.client,
            execution_devices=[device],
        )
    return None


def _store(path: Path, executable: Any) -> None:
    """If that fails, as on a full disk, it only costs another compilation."""
    from jax.experimental.serialize_executable import serialize

    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with suppress(Exception):
        data = pickle.dumps(serialize(executable))
        draft.write_bytes(hashlib.sha256(data).digest() + data)
        draft.replace(path)
    with suppress(OSError):
        draft.unlink()
    prune(path.parents[1])


def _signature(arguments: Any) -> Hashable:
    import jax

    leaves, structure = jax.tree.flatten(arguments)
    return structure, *((leaf.shape, leaf.dtype) for leaf in leaves)


@functools.lru_cache(maxsize=384)
def _executables(
    key: str,
    devices: tuple[Any, ...],
) -> tuple[dict[Hashable, Any], threading.Lock]:
    """Those in memory, by the shapes of their arguments."""
    return {}, threading.Lock()


class Compiled:
    """A jitted function.

    Its stored executables load without tracing, which takes longer than loading.
    """

    def __init__(self, jitted: Any, key: object, devices: tuple[Any, ...]) -> None:
        """`key` must spell out all that is static about it."""
        self.jitted = jitted
        self._key = key
        self._devices = devices
        self._ready, self._lock = _executables(repr(key), devices)

    def _path(self, signature: Hashable) -> Path | None:
        if not _in_use:
            return None
        device = self._devices[0]
        flags = os.environ.get("XLA_FLAGS")
        facts = (
            self._key,
            signature,
            device.device_kind,
            device.id,
            flags,
            _source_stamp(),
        )
        digest = hashlib.sha256(repr(facts).encode())
        return _in_use[0] / digest.hexdigest()

    def for_arguments(self, *arguments: Any) -> Callable[..., Any]:
        """The executable for arguments of these shapes."""
        import jax

        if len(self._devices) > 1:
            return self.jitted
        signature = _signature(arguments)
        if signature not in self._ready:
            with self._lock, jax.default_device(self._devices[0]):
                if signature not in self._ready:
                    path = self._path(signature)
                    self._ready[signature] = self._load(path, arguments)
        return self._ready[signature]

    def _load(self, path: Path | None, arguments: Any) -> Callable[..., Any]:
        executable = path and _stored(path, self._devices[0])
        if not executable:
            executable = self.jitted.lower(*arguments).compile()
            if path:
                _store(path, executable)
        return executable

    def __call__(self, *arguments: Any) -> Any:
        return self.for_arguments(*arguments)(*arguments)
