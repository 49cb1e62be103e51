"""Adds this folder's package to the `cuda` extra of an install from a clone."""

from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent


class Extra:
    def build_state(self, build_state: str) -> None:
        # An sdist, and a wheel built from one, travel to machines that lack this
        # folder.
        self.stays = build_state != "sdist" and not (HERE.parent / "PKG-INFO").exists()

    def dynamic_metadata(self, settings: Any, project: Any) -> dict[str, Any]:
        return {
            "optional-dependencies": {
                "cuda": [f"jaxffs-cuda @ {HERE.as_uri()}"] * self.stays
            }
        }
