"""Show the stock and the waiting offer, as text or as a picture."""

import dataclasses

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import Space, States

_WIDTH, _ROW, _LEFT, _RIGHT = 480, 32, 16, 464
_SHOWN_PLACES = 4
_COLOURS = {"decision": "#b45309", "forced": "#15803d", "impossible": "#b91c1c"}


@dataclasses.dataclass(frozen=True)
class View:
    """One copy of the warehouse, at an offer."""

    space: Space
    state: States
    """A batch of one."""
    stream: int
    size: int
    kind: str

    def headline(self) -> str:
        source = self.space.streams[self.stream]
        verb = "asks for" if isinstance(source, Demand) else "offers" if source.lot else "delivers"
        return f"{source.name} {verb} {self.size}: {self.kind}"

    def phases(self) -> str:
        phases = zip(self.space.phased, self.state.phases[0], strict=True)
        seen = ((s, phase) for s, phase in phases if s not in self.space.hidden)
        return ", ".join(f"{self.space.streams[s].name} in phase {phase}" for s, phase in seen)

    def orders(self) -> list[str]:
        """For each supply with a lead time: its units on order, and how far its lots have come."""
        lines = []
        for pipeline in self.space.pipelines:
            waiting, *stages = self.state.pipelines[0, pipeline.columns].tolist()
            places = [f"{lots} in stage {stage}" for stage, lots in enumerate(stages) if lots][::-1]
            places += [f"{waiting} waiting"] * (waiting > 0)
            listed = ", ".join(places[:_SHOWN_PLACES] + ["..."] * (len(places) > _SHOWN_PLACES))
            units = (waiting + sum(stages)) * pipeline.lot
            lots = f" (lots: {listed})" if units else ""
            lines.append(f"{pipeline.name}: {units} on order{lots}")
        return lines

    def bars(self) -> list[tuple[str, float, float, float | None]]:
        """For each product: a label, and where 0, the stock and `low_stock` lie along its bar."""
        source, bars = self.space.streams[self.stream], []
        for product, stock in zip(self.space.scenario.products, self.state.stocks[0], strict=True):
            below, span = product.backorder_limit, product.capacity + product.backorder_limit
            mark = None
            if isinstance(source, Demand) and product.name in (needs := source.needs or {}):
                mark = min(((source.low_stock or 0) * needs[product.name] + below) / span, 1)
            label = f"{product.name} {stock}/{product.capacity}"
            bars.append((label, below / span, (stock + below) / span, mark))
        return bars


def as_text(view: View) -> str:
    """A bar for each product: `#` is stock, `-` is backorders and `|` is `low_stock`."""
    lines = []
    for label, zero, stock, mark in view.bars():
        start, end = sorted((round(40 * zero), round(40 * stock)))
        cells = list(
            "." * start + ("#" if stock > zero else "-") * (end - start) + "." * (40 - end)
        )
        cells.insert(40 if mark is None else round(40 * mark), "." if mark is None else "|")
        lines.append(f"[{''.join(cells)}] {label}")
    return "\n".join(filter(None, [*lines, *view.orders(), view.phases(), view.headline()])) + "\n"


def as_picture(view: View) -> Array:
    """The same as an RGB image, whose size depends only on the numbers of products and supplies."""
    from PIL import Image, ImageDraw

    bars, notes = view.bars(), [*view.orders(), view.phases()]
    image = Image.new("RGB", (_WIDTH, _ROW * (1 + len(bars) + len(notes))), "white")
    draw = ImageDraw.Draw(image)

    def x(share: float) -> float:
        return _LEFT + share * (_RIGHT - _LEFT)

    draw.text((_LEFT, 10), view.headline(), fill=_COLOURS[view.kind])
    for row, (label, zero, stock, mark) in enumerate(bars, start=1):
        top, bottom = row * _ROW + 13, row * _ROW + 27
        draw.text((_LEFT, top - 14), label, fill="black")
        draw.rectangle((_LEFT, top, _RIGHT, bottom), fill="#e5e7eb")
        if stock != zero:
            start, end = sorted((x(zero), x(stock)))
            draw.rectangle((start, top, end, bottom), fill="#2563eb" if stock > zero else "#b91c1c")
        if mark is not None:
            draw.line((x(mark), top - 2, x(mark), bottom + 2), fill=_COLOURS["decision"], width=2)
    for row, note in enumerate(notes, start=1 + len(bars)):
        draw.text((_LEFT, _ROW * row + 8), note, fill="#4b5563")
    return np.array(image)
