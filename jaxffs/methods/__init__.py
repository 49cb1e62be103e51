"""The methods by name, and the engine that a method has for a problem."""

import functools
from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp

from jaxffs.methods import auto
from jaxffs.methods.classic import ig, neh
from jaxffs.methods.keyed.method import Decoding, Method, engine_of, on_any_shop
from jaxffs.methods.published import chaotic_pso, ga_pso, lox_pso, pso, pso_sa
from jaxffs.search.engine import Engine, EngineChoice
from jaxffs.shop.errors import InputError, choice, quoted
from jaxffs.shop.problem import OTHER_MEASURES as OTHER_MEASURES
from jaxffs.shop.problem import Problem


class Unsuited(InputError):
    """A method cannot handle a shop."""


def _for_plain_lines(
    method: Method,
    adjust: Callable[[Engine], Engine],
) -> EngineChoice:
    """A baseline, on shops that have no further rule. `adjust` changes its engine."""

    @functools.cache
    def engine_on(decoding: Decoding) -> Engine:
        return adjust(engine_of(method, decoding))

    def engine(problem: Problem) -> Engine | None:
        return None if problem.features else engine_on(on_any_shop(problem))

    return engine


def _as_ig(engine: Engine) -> Engine:
    return replace(engine, evaluations=ig.evaluations)


def _as_neh(engine: Engine) -> Engine:
    """It is done before its first step."""
    return replace(
        engine,
        algorithm=engine.algorithm._replace(done=lambda run, cost: jnp.asarray(True)),
        evaluations=lambda jobs, *_: neh.evaluations(jobs),
    )


METHODS: dict[str, EngineChoice] = {
    "auto": auto.method,
    "pso": pso.method,
    "lox-pso": lox_pso.method,
    "chaotic-pso": chaotic_pso.method,
    "pso-sa": pso_sa.method,
    "ga-pso": ga_pso.method,
    "ig": _for_plain_lines(ig.METHOD, _as_ig),
    "neh": _for_plain_lines(neh.METHOD, _as_neh),
}


def _refuse_pausing_tasks(problem: Problem) -> None:
    shop = problem.shop
    if problem.replan or "multiprocessor tasks" not in shop.features:
        return
    for period in shop.downtime + shop.shifts:
        sizes = shop.sizes if period.stage is None else shop.sizes[:, period.stage]
        if period.pause and sizes.max() > 1:
            raise InputError(
                "Multiprocessor tasks that pause across breaks are not supported. Turn "
                "`pause` off there."
            )


def name_of(method: object) -> str:
    """The name of what a user gave as a method, once it is known to be one."""
    if isinstance(method, Method):
        if method.name in METHODS:
            raise InputError(
                f"The name {method.name} is taken. Give your method another."
            )
        return method.name
    if not isinstance(method, str):
        raise InputError(
            f"The method {quoted(getattr(method, '__name__', method))} is no name. "
            'Give names, such as "auto" or "pso:w=0.5", or a jaxffs.Method.'
        )
    return choice("method", method, METHODS)


def engine_for(method: str | Method, problem: Problem) -> Engine:
    """Raises Unsuited, and names the methods that would do, if this one has none."""
    name = name_of(method)
    engine: Engine | None
    if isinstance(method, Method):
        engine = engine_of(method, on_any_shop(problem))
    else:
        engine = METHODS[name](problem)
    if engine is None:
        features = ", ".join(sorted(problem.features))
        kind = f"a shop with {features}" if features else "a plain permutation shop"
        able = ", ".join(other for other, choose in METHODS.items() if choose(problem))
        raise Unsuited(f"The method {name} cannot handle {kind}. These can: {able}.")
    _refuse_pausing_tasks(problem)
    return engine
