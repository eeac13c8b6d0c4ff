"""The keys of a scenario file, and the checks that need only one table at a time."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WrapValidator,
    model_validator,
)
from pydantic.json_schema import GenerateJsonSchema

from rationing.core.errors import is_name, shown
from rationing.core.results import FrozenDict

FORMAT = 1
# Past 2**24 levels, float32 observations could not tell neighbouring stocks apart.
MAX_UNITS = 10**7
MAX_PRODUCTS = 1000
MAX_STREAMS = 1000
MAX_SIZES = 10_000
MAX_PHASES = 200
MAX_STAGES = 1000
# These keep every product and square of rates, money and levels within floating point.
MAX_MONEY = 1e100
MIN_RATE, MAX_RATE = 1e-30, 1e30


class Written(float):
    """A number that was written with more digits than a float holds, and remembers them."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number

    def __getnewargs__(self) -> tuple[Any]:
        return (self.text,)


def read_number(text: str) -> float:
    """The float for a decimal in a file. `as_fraction` gets the decimal back."""
    number = float(text)
    fits = len(text) < 16 or not 0 < abs(number) < 1e300 or Decimal(text) == Decimal(repr(number))
    return number if fits else Written(text.replace("_", ""))


def as_fraction(number: float) -> Fraction:
    """The decimal that was written for `number`: 0.1 is one tenth."""
    return Fraction(Decimal(number.text if isinstance(number, Written) else repr(number)))


def _keep_digits(value: Any, check: Any) -> float:
    number = check(value)
    if type(value) is int and int(number) != value:
        return Written(str(value))
    return value if isinstance(value, Written) else number


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _rate(value: float) -> float:
    if value and not MIN_RATE <= abs(value) <= MAX_RATE:
        raise ValueError(
            f"{value:g} is outside the limits of {MIN_RATE:g} to {MAX_RATE:g}. "
            "Use another unit of time"
        )
    return value


def _name(value: str) -> str:
    if not is_name(value):
        raise ValueError(f"{shown(value)} will not do. Use a name of visible text on one line")
    return value


def _log_value(value: Any) -> Any:
    if isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _log_value(item)
    elif not (isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e15)):
        raise ValueError(f"{shown(value)} is not allowed. Use text, a number, true or false")
    return value


def _size_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    sizes = {}
    for key, share in table.items():
        text = str(key).strip()
        if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MAX_UNITS):
            raise ValueError(
                f"{shown(key)} is no size. Use whole numbers from 1 to {MAX_UNITS:,}, "
                "as in { 1 = 0.7, 3 = 0.3 }"
            )
        if int(text) in sizes:
            raise ValueError(f"the size {int(text)} is given twice. Keep one")
        sizes[int(text)] = share
    return sizes


def _size_table(table: dict[int, float]) -> dict[int, float]:
    total = sum(table.values())
    if abs(total - 1) > 1e-9:
        raise ValueError(f"the shares sum to {total:.12g}. Make them sum to 1")
    return FrozenDict(sorted(table.items()))


_Digits = WrapValidator(_keep_digits)
_Whole = BeforeValidator(_whole)
_Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Money = Annotated[_Finite, Field(ge=-MAX_MONEY, le=MAX_MONEY), _Digits]
Rate = Annotated[_Finite, Field(gt=0), AfterValidator(_rate), _Digits]
RateOrZero = Annotated[_Finite, Field(ge=0), AfterValidator(_rate)]
Units = Annotated[int, Field(strict=True, ge=0, le=MAX_UNITS), _Whole]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_UNITS), _Whole]
Level = Annotated[int, Field(strict=True, ge=-MAX_UNITS, le=MAX_UNITS), _Whole]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(strict=True, max_length=200), AfterValidator(_name)]
Matrix = Annotated[
    tuple[tuple[Annotated[_Finite, AfterValidator(_rate)], ...], ...],
    Field(min_length=1, max_length=MAX_PHASES),
]
Sizes = Annotated[
    dict[int, Annotated[_Finite, Field(ge=0, le=1)]],
    Field(max_length=MAX_SIZES),
    BeforeValidator(_size_keys),
    AfterValidator(_size_table),
]
Needs = Annotated[dict[str, Count], Field(min_length=1), AfterValidator(lambda t: FrozenDict(t))]

# Tags name the branches of a union. Pydantic puts them in an error's path, and we leave them out.
ONE, MANY = "<one>", "<many>"
_OneOrMany = Discriminator(lambda value: MANY if isinstance(value, list | tuple) else ONE)
Holding = Annotated[
    Annotated[Money, Tag(ONE)] | Annotated[tuple[Money, ...], Tag(MANY)], _OneOrMany
]


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded = {}
        for key, value in table.items():
            lower = str(key).strip().lower()
            name = lower if lower in cls.model_fields else str(key)
            if name in folded:
                raise ValueError(f"the key '{name}' is given twice. Keep one")
            folded[name] = value
        # A known key that is null counts as left out.
        return {k: v for k, v in folded.items() if v is not None or k not in cls.model_fields}


class TwoSpeed(Table):
    """A stream that switches at random between two Poisson rates, starting at the first."""

    rates: tuple[RateOrZero, RateOrZero] = Field(description="Offers per unit time at each speed.")
    durations: tuple[Rate, Rate] = Field(description="The mean length of a stay at each speed.")


class Stream(Table):
    """When offers come, and how large they are."""

    rate: Rate | None = Field(None, description="Offers per unit time.")
    erlang: Annotated[int, Field(strict=True, ge=1, le=MAX_PHASES), _Whole] | None = Field(
        None, description="With rate: each gap is the sum of this many exponential stages."
    )
    two_speed: TwoSpeed | None = Field(None, description="In place of rate: a bursty stream.")
    d0: Matrix | None = Field(None, description="In place of rate: phase changes with no offer.")
    d1: Matrix | None = Field(None, description="With d0: phase changes that bring an offer.")
    hidden: Flag = Field(False, description="Whether its phases are left out of the observation.")
    sizes: Sizes = Field(
        FrozenDict({1: 1.0}), description="The share of offers that have each number of units."
    )


class Supply(Stream):
    """A stream of lots."""

    name: Name | None = Field(None, description="By default 'supply', or its product's name.")
    product: Name | None = Field(None, description="What it delivers, if there are several.")
    unit_cost: Money = Field(description="Paid for each unit that is taken.")
    reject_cost: Money = Field(0.0, description="Paid for each unit that is declined.")
    optional: Flag = Field(False, description="Whether every lot that fits is a decision.")
    lot: Count | None = Field(None, description="In place of sizes: the units in every lot.")
    order_cost: Money = Field(0.0, description="Paid once for each lot that is taken.")
    lead_time: Rate | None = Field(
        None, description="The mean time for which a lot is worked on before it is delivered."
    )
    stages: Annotated[int, Field(strict=True, ge=1, le=MAX_STAGES), _Whole] | None = Field(
        None, description="The lead time is this many exponential stages. By default 1."
    )
    lead_time_sd: Annotated[_Finite, Field(ge=0)] | None = Field(
        None, description="In place of stages: the lead time's standard deviation. 0 is fixed."
    )
    channels: Count | None = Field(
        None, description="At most this many lots are worked on at once, and the others wait."
    )
    reorder_point: Level | None = Field(
        None, description="In place of rate: order while stock plus orders is at or below this."
    )

    @property
    def is_fixed(self) -> bool:
        """Whether every lot takes exactly `lead_time`."""
        return self.lead_time_sd == 0


class Demand(Stream):
    """A class of customers."""

    name: Name
    price: Money = Field(description="Earned for each unit that is sold.")
    lost_sale_cost: Money = Field(0.0, description="Paid for each unit that is declined.")
    low_stock: Units | None = Field(
        None, description="Orders that take a unit at or below this level are decisions."
    )
    penalty: Money = Field(0.0, description="Paid for each unit sold at or below low_stock.")
    waits: Flag = Field(False, description="Whether its orders may be backordered.")
    needs: Needs | None = Field(None, description="Units of each product in one unit of demand.")


class Product(Table):
    """Something that is kept in stock."""

    name: Name
    capacity: Count = Field(description="The most units that can be kept.")
    holding_cost: Holding = Field(
        description="Per unit and unit time, or a list of the cost at each stock from 0 up."
    )
    backorder_limit: Units = Field(0, description="How far below zero the stock may fall.")
    backorder_cost: Money = Field(0.0, description="Per backordered unit and unit time.")


class ScenarioFile(Table):
    """A stock-rationing scenario. One product's keys may stand at the top, with no [[product]]."""

    format: Annotated[int, Field(strict=True, ge=1, le=FORMAT), _Whole] = FORMAT
    name: Name | None = None
    description: Annotated[str, Field(strict=True, max_length=10_000)] = ""
    capacity: Count | None = None
    holding_cost: Holding | None = None
    backorder_limit: Units | None = None
    backorder_cost: Money | None = None
    product: Annotated[tuple[Product, ...], Field(min_length=1, max_length=MAX_PRODUCTS)] | None = (
        None
    )
    supply: Annotated[
        Annotated[Supply, Tag(ONE)]
        | Annotated[tuple[Supply, ...], Field(min_length=1, max_length=MAX_STREAMS), Tag(MANY)],
        _OneOrMany,
    ]
    demand: Annotated[tuple[Demand, ...], Field(min_length=1, max_length=MAX_STREAMS)]
    demand_cv: Annotated[_Finite, Field(ge=0, le=10)] | None = Field(
        None, description="The error of the demand rates, as a share of them. Only plans use it."
    )
    log: dict[str, Annotated[Any, AfterValidator(_log_value)]] | None = Field(
        None, description="How `rationing fit` read its order log. It is no part of the model."
    )


def json_schema() -> dict[str, Any]:
    """The JSON schema of a scenario file."""
    dialect = "https://json-schema.org/draft/2020-12/schema"

    class Quiet(GenerateJsonSchema):
        ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    return {"$schema": dialect, **ScenarioFile.model_json_schema(schema_generator=Quiet)}
