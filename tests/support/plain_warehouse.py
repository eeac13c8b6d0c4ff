"""The model with lead times, state by state in plain Python. It uses none of the package's states,
rules or solvers, and so gives independent answers for small scenarios."""

import numpy as np

from rationing.core.scenario.streams import phase_rates


class PlainWarehouse:
    """A state is `(stocks, phases, pipelines)`; a pipeline is `(waiting, in stage 0, ...)`."""

    def __init__(self, scenario):
        self.products = {product.name: product for product in scenario.products}
        self.streams = [*scenario.supplies, *scenario.demands]
        self.ordered = [supply for supply in scenario.supplies if supply.lead_time]
        pipelines = {supply.name: [0] * (1 + supply.stages) for supply in self.ordered}
        stocks = dict.fromkeys(self.products, 0)
        self.reorder(stocks, pipelines)
        self.start = self.pack(stocks, [0] * len(self.streams), pipelines)

    @staticmethod
    def pack(stocks, phases, pipelines):
        return tuple(stocks.values()), tuple(phases), tuple(map(tuple, pipelines.values()))

    def unpack(self, state):
        stocks, phases, pipelines = state
        named = {s.name: list(own) for s, own in zip(self.ordered, pipelines, strict=True)}
        return dict(zip(self.products, stocks, strict=True)), list(phases), named

    def position(self, product, stocks, pipelines):
        own = (s.lot * sum(pipelines[s.name]) for s in self.ordered if s.product == product)
        return stocks[product] + sum(own)

    @staticmethod
    def fill_channels(supply, pipeline):
        while pipeline[0] and sum(pipeline[1:]) < (supply.channels or np.inf):
            pipeline[0] -= 1
            pipeline[1] += 1

    def order(self, supply, pipelines):
        pipelines[supply.name][0] += 1
        self.fill_channels(supply, pipelines[supply.name])

    def reorder(self, stocks, pipelines):
        money = 0
        for supply in (s for s in self.ordered if s.reorder_point is not None):
            while self.position(supply.product, stocks, pipelines) <= supply.reorder_point:
                self.order(supply, pipelines)
                money -= supply.lot * supply.unit_cost + supply.order_cost
        return money

    def take_lot(self, supply, size, stocks, pipelines):
        """Returns the money and whether it was a decision, or None if it is impossible."""
        capacity = self.products[supply.product].capacity
        if self.position(supply.product, stocks, pipelines) + size > capacity:
            return None
        if supply.lead_time:
            self.order(supply, pipelines)
        else:
            stocks[supply.product] += size
        return -size * supply.unit_cost - supply.order_cost, supply.optional

    def take_order(self, demand, size, stocks, pipelines):
        level = min(stocks[name] // need for name, need in demand.needs.items())
        for name, need in demand.needs.items():
            stocks[name] -= size * need
            if stocks[name] < -self.products[name].backorder_limit * demand.waits:
                return None
        low = 0 if demand.low_stock is None else min(size, max(0, demand.low_stock - level + size))
        return size * demand.price - low * demand.penalty + self.reorder(stocks, pipelines), low > 0

    def offers(self, state, s, chance):
        """The share, the state left and the money, for each way that stream `s`'s offer can go."""
        stream = self.streams[s]
        is_supply = hasattr(stream, "unit_cost")
        for size, share in stream.sizes.items():
            stocks, phases, pipelines = self.unpack(state)
            take = self.take_lot if is_supply else self.take_order
            outcome, taken = take(stream, size, stocks, pipelines), 0
            if outcome is not None:
                taken = chance if outcome[1] else 1
                yield share * taken, self.pack(stocks, phases, pipelines), outcome[0]
            cost = stream.reject_cost if is_supply else stream.lost_sale_cost
            yield share * (1 - taken), state, -size * cost

    def events(self, state, chance):
        """The rate, the next state and the money of each event."""
        for s, stream in enumerate(self.streams):
            quiet, loud = (rates[state[1][s]] for rates in phase_rates(stream))
            for phase in range(len(quiet)):
                moved = (state[0], (*state[1][:s], phase, *state[1][s + 1 :]), state[2])
                yield quiet[phase], moved, 0
                for share, after, money in self.offers(moved, s, chance) if loud[phase] else ():
                    yield loud[phase] * share, after, money
        for supply in self.ordered:
            for stage in range(1, supply.stages + 1):
                stocks, phases, pipelines = self.unpack(state)
                pipeline = pipelines[supply.name]
                rate = pipeline[stage] * supply.stages / supply.lead_time
                pipeline[stage] -= 1
                if stage < supply.stages:
                    pipeline[stage + 1] += 1
                else:
                    stocks[supply.product] += supply.lot
                    self.fill_channels(supply, pipeline)
                yield rate, self.pack(stocks, phases, pipelines), 0

    def stock_cost(self, state):
        total = 0
        for product, stock in zip(self.products.values(), state[0], strict=True):
            cost = product.holding_cost
            if stock < 0:
                total -= stock * product.backorder_cost
            else:
                total += cost[stock] if isinstance(cost, tuple) else cost * stock
        return total

    def under_a_coin(self):
        """The reachable states, the generator matrix and each state's reward."""
        states, numbers, moves = [self.start], {self.start: 0}, []
        for state in states:
            for rate, after, money in self.events(state, 0.5):
                if rate > 0:
                    if after not in numbers:
                        numbers[after] = len(states)
                        states.append(after)
                    moves.append((numbers[state], numbers[after], rate, money))
        generator = np.zeros((len(states), len(states)))
        rewards = -np.array([self.stock_cost(state) for state in states], dtype=float)
        for before, after, rate, money in moves:
            generator[before, after] += rate
            generator[before, before] -= rate
            rewards[before] += rate * money
        return states, generator, rewards
