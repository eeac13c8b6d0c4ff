"""The keys that say how a supply is ordered: their checks, and their short forms written out."""

from collections.abc import Sequence
from typing import Any

from rationing.core.errors import InputError
from rationing.core.results import frozen
from rationing.core.scenario import streams
from rationing.core.scenario.schema import MAX_STAGES, Product, Supply

MAX_STAGES_IN_ALL = 20_000

_NEED_A_LEAD_TIME = ("reorder_point", "stages", "lead_time_sd", "channels")
_TIMING_KEYS = ("rate", "two_speed", "d0", "d1", "erlang")


def written_out(supply: Supply, product: Product, where: str) -> Supply:
    """The checked supply in one standard form, so that equal warehouses have equal tables.

    `sizes` always holds the lot. With a lead time, `lot` and `stages` are filled in too. A fixed
    lead time has one stage, and is the only kind that keeps its `lead_time_sd`.
    """
    if supply.lot is not None and "sizes" in supply.model_fields_set:
        raise InputError(f"{where}: lot and sizes both say how large a lot is. Keep one.")
    standard: dict[str, Any] = {"lot": None, "lead_time_sd": 0.0 if supply.is_fixed else None}
    if supply.lot is not None:
        standard["sizes"] = frozen({supply.lot: 1.0})
    if supply.lead_time is None:
        _refuse_keys_that_need_a_lead_time(supply, where)
    else:
        lot = _the_one_size(supply, where)
        standard |= {"lot": lot, "sizes": frozen({lot: 1.0}), "stages": _stages(supply, where)}
    supply = supply.model_copy(update=standard)
    if supply.reorder_point is not None:
        _check_reorder_point(supply, product, where)
    elif supply.lead_time is not None and not _timing_keys(supply):
        raise InputError(
            f"{where}: nothing says when a lot is ordered. Add `reorder_point = ...`, or "
            "`rate = ...` and `optional = true` to decide at reviews."
        )
    else:
        streams.check_timing(supply, where)
    return supply


def check_together(supplies: Sequence[Supply]) -> None:
    """Check that no product has two reorder points, and that the stages are not too many."""
    reordered_by: dict[str | None, str | None] = {}
    stages = 0
    for supply in supplies:
        if supply.reorder_point is not None:
            first = reordered_by.setdefault(supply.product, supply.name)
            if first != supply.name:
                raise InputError(
                    f"supply.{supply.name}.reorder_point: {supply.product} has one already, in "
                    f"{first}. Give one of the two a `rate` and `optional = true` instead."
                )
        stages += supply.stages or 0
        if stages > MAX_STAGES_IN_ALL:
            raise InputError(
                f"supply.{supply.name}.stages: the supplies' stages add up to over the limit of "
                f"{MAX_STAGES_IN_ALL:,}. Use fewer."
            )


def _timing_keys(supply: Supply) -> list[str]:
    return [key for key in _TIMING_KEYS if getattr(supply, key) is not None]


def _refuse_keys_that_need_a_lead_time(supply: Supply, where: str) -> None:
    for key in _NEED_A_LEAD_TIME:
        if getattr(supply, key) is not None:
            raise InputError(
                f"{where}.{key}: it needs a lead time. Add `lead_time = ...`, or remove {key}."
            )


def _the_one_size(supply: Supply, where: str) -> int:
    sizes = [supply.lot] if supply.lot is not None else list(streams.size_shares(supply))
    if len(sizes) > 1:
        raise InputError(
            f"{where}.sizes: a supply with a lead_time has one size. Write `lot = {sizes[0]}` "
            "instead, or give each size a [[supply]] of its own."
        )
    return sizes[0]


def _stages(supply: Supply, where: str) -> int:
    """A sum of `k` exponential stages has a standard deviation of its mean over `sqrt(k)`."""
    assert supply.lead_time is not None
    if supply.lead_time_sd is None:
        return supply.stages or 1
    if supply.stages is not None:
        raise InputError(
            f"{where}: stages and lead_time_sd both say how much the lead time varies. Keep one."
        )
    if supply.is_fixed:
        return 1
    if supply.lead_time_sd * (MAX_STAGES + 0.5) ** 0.5 <= supply.lead_time:
        raise InputError(
            f"{where}.lead_time_sd: {supply.lead_time_sd:g} takes more than the limit of "
            f"{MAX_STAGES:,} stages. Use at least {0.032 * supply.lead_time:.3g}, or 0 for a "
            "fixed lead time."
        )
    return max(1, round((supply.lead_time / supply.lead_time_sd) ** 2))


def _check_reorder_point(supply: Supply, product: Product, where: str) -> None:
    point, lot = supply.reorder_point, supply.lot
    assert point is not None and lot is not None
    for key in _timing_keys(supply):
        fix = "Remove erlang; `stages` shapes the lead time." if key == "erlang" else "Keep one."
        raise InputError(f"{where}: reorder_point and {key} both say when lots are ordered. {fix}")
    if supply.optional:
        raise InputError(
            f"{where}.optional: a reorder_point orders by itself. Remove optional, or replace "
            "reorder_point with a `rate` of reviews to make ordering a decision."
        )
    if point < -product.backorder_limit:
        raise InputError(
            f"{where}.reorder_point: the stock never falls to {point:,}. Use at least "
            f"{-product.backorder_limit:,}, or raise backorder_limit."
        )
    if point + lot > product.capacity:
        raise InputError(
            f"{where}.reorder_point: {point:,} plus a lot of {lot:,} is above the capacity of "
            f"{product.capacity:,}. Raise capacity to {point + lot:,}, or lower reorder_point "
            "or lot."
        )
