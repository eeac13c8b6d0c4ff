"""`rationing evaluate`."""

import rationing
from rationing.cli import options, output
from rationing.cli.solve import print_rules


def command(
    scenario: options.ScenarioName,
    policy: options.PolicyName = "optimal",
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Work out a policy's exact profit, money and fill rates."""
    result = rationing.evaluate(options.load(scenario, changes), policy)
    if as_json:
        output.print_json(result)
        return
    print_rules(result.policy)
    profit = output.number(result.profit, 6 if result.extrapolated else 12)
    output.facts({"profit per unit time": profit})
    if result.extrapolated:
        print(
            "These figures are extrapolated to the fixed lead time, from staged ones. The profit "
            f"is within about {result.bound:.2g}.\n"
        )
    output.accounts(result.money, result.fill_rates, result.shelf_rates, result.policy.scenario)
