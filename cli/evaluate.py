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
    output.facts({"profit per unit time": output.number(result.profit, 12)})
    output.accounts(result.money, result.fill_rates, result.shelf_rates, result.policy.scenario)
