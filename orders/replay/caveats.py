"""What a reader of a replay's figures should know, in words."""

from collections.abc import Sequence

from rationing.core.errors import shown
from rationing.core.scenario import Scenario
from rationing.orders.fits.variability import MIN_WINDOWS, lead_time
from rationing.orders.logs.log import OrderLog
from rationing.orders.recipe import recorded
from rationing.orders.replay.scripts import Scripts


def _was_fitted_to(played: OrderLog, scenario: Scenario) -> bool:
    record = recorded(scenario)
    if record is None:
        return False
    return max(record.span[0], played.start) + 1e-5 < min(record.span[1], played.end)


def of_the_days(played: OrderLog, scenarios: Sequence[Scenario], *, warm: bool) -> list[str]:
    """About the days that were replayed, and how the runs start."""
    notes, days = [], played.end - played.start
    if any(_was_fitted_to(played, scenario) for scenario in scenarios):
        notes.append(
            "The scenario was fitted to orders of these same days, which flatters its policies. "
            "`split=` replays orders that the fit has not seen."
        )
    if played.clock.dates_only:
        notes.append(
            "The log has no time of day, so each order got a random time in its day, week or month."
        )
    longest = max(lead_time(scenario) or 0 for scenario in scenarios)
    if longest and not warm:
        notes.append(
            f"Each run starts with no stock, and the lead time of {longest:g} days is "
            f"{longest / days:.1%} of the replay. That wait counts against every policy."
        )
    if warm and days < MIN_WINDOWS * longest:
        notes.append(
            f"The replay covers only {days / longest:.1f} lead times of {longest:g} days, so its "
            "shelf rates say little about the long run."
        )
    has_sizes = any(list(own.sizes) != [1] for each in scenarios for own in each.demands)
    if has_sizes and not played.recipe.gives_sizes:
        notes.append("With no `quantity=`, each order is one unit.")
    return notes


def of_the_orders(scripts: Scripts) -> list[str]:
    """About the orders of one scenario."""
    notes = []
    if scripts.rounded:
        whole_ones = f"packs of {scripts.pack:,}" if scripts.pack > 1 else "units"
        notes.append(f"Orders were rounded to whole {whole_ones}, keeping each class's total.")
    idle = [name for name, count in scripts.order_counts.items() if not count]
    return notes + [f"No orders of {shown(name)} were replayed." for name in idle]
