"""Goes between one particle and a batch, where each is an array or a tuple of them."""

from typing import Any, TypeVar

import jax

Tree = TypeVar("Tree")


def as_batch(one: Tree) -> Tree:
    """A batch of that one."""
    return jax.tree.map(lambda array: array[None], one)


def picked(batch: Tree, index: Any) -> Tree:
    """The member at an index, or the batch of those at an array of indexes."""
    return jax.tree.map(lambda array: array[index], batch)


def only(batch: Tree) -> Tree:
    """The member of a batch of one."""
    return picked(batch, 0)
