"""The page that explains an optimum."""

from functools import partial

import numpy as np

from rationing.core.files import PathLike
from rationing.core.policy.descriptions import legend
from rationing.core.scenario.text import to_toml
from rationing.reports.explanation import plots, words
from rationing.reports.pages import write_page
from rationing.studies.explanation import Explanation

MAX_SHOWN_TEXT = 20_000


def write(found: Explanation, path: PathLike, *, overwrite: bool) -> None:
    """Write the page, with each part that applies to the scenario."""
    scenario = found.policy.scenario
    text, decides = to_toml(scenario.to_dict()), bool(found.margins)
    write_page(
        path,
        "explanation.html",
        overwrite=overwrite,
        found=found,
        scenario=scenario,
        earnings=words.earnings(found),
        fixed_rules=words.fixed_rules(found),
        has_lead_times=any(supply.lead_time is not None for supply in scenario.supplies),
        stability=words.stability(found),
        kinds=words.money_kinds(found),
        legend=legend(scenario, found.rules),
        amount=partial(words.amount, found),
        several_cases=any((m.least != m.most).any() for m in found.margins.values()),
        unbounded=any(np.isinf([m.least, m.most]).any() for m in found.margins.values()),
        hidden_panels=max(len(found.margins), len(found.levels)) > plots.MAX_PANELS,
        max_panels=plots.MAX_PANELS,
        scenario_text=text if len(text) <= MAX_SHOWN_TEXT else None,
        levels_plot=plots.levels(found),
        margins_plot=plots.margins(found) if decides else None,
        penalties_plot=plots.penalties(found) if found.penalty_curve else None,
        heat_map=plots.heat_map(found) if decides and len(scenario.products) == 2 else None,
    )
