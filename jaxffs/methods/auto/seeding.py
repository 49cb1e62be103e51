"""Starts a search from a faster engine's plan for the shop without its rare rules."""

from collections.abc import Mapping

from jaxffs.search.engine import Search
from jaxffs.shop.numbers import Number
from jaxffs.shop.simpler import without_rare_rules

FEW_JOBS = 30  # on up to so many, a search needs no other engine's plan
SHARE_FOR_FEW = 0.3  # except under overtaking, where that plan then takes little time


def seed_from_simpler_shop(search: Search, parameters: Mapping[str, Number]) -> None:
    """Spends `order_share` of the time on that, and goes on with `parameters`."""
    share = search.parameters["order_share"]
    is_large = len(search.problem.shop.jobs) > FEW_JOBS
    wants_seed = share and (is_large or "overtaking" in search.problem.features)
    share *= 1 if is_large else SHARE_FOR_FEW
    if wants_seed and (simpler := without_rare_rules(search.problem)):
        search.seed_from(simpler, share * search.lead.left(), parameters)
