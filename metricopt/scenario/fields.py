"""The one schema of the input. Validation, the Excel template and the manual all follow it."""

from dataclasses import dataclass, replace
from typing import Literal

from metricopt.scenario.limits import NUMBER, PRICE, STOCK, VARIANCE_TO_MEAN

DEPOT = "depot"
NO_LIMIT = 2**40
# Between a field and the part of the fleet that it is given for, as in ship_time@North.
AT = "@"
# The latest format. A scenario is saved in the oldest one whose readers would get it right.
FORMAT = 3
# A column of the planner's own is mapped to this, or has it before its header.
LABEL = "label"
LABEL_PREFIX = "label:"

Level = Literal["key", "item", "item and base", "base", "scenario", "row"]
Unit = Literal[
    "text", "money", "time", "per time", "fraction", "count", "units", "ratio", "own unit", "hours"
]


@dataclass(frozen=True)
class Field:
    """A column of a table, or a key of the settings."""

    name: str
    level: Level
    unit: Unit
    meaning: str
    default: float | None = None
    required: str = ""  # when it must be given
    low: float = 0.0
    high: float = NUMBER
    positive: bool = False  # the low end itself is excluded
    combine: Literal["override", "multiply", "smallest"] = "override"
    synonyms: str = ""  # separated by commas
    # Synonyms with other meanings too. They yield to the rest, and count only if their cells suit the field.
    loose: str = ""
    choices: tuple[str, ...] = ()  # all that a text setting may be, with its default first
    names: Literal["", "item", "site"] = ""  # what a text that is no key must be the name of

    @property
    def is_text(self) -> bool:
        return self.unit == "text"

    @property
    def is_whole(self) -> bool:
        return self.unit == "count"

    @property
    def other_names(self) -> list[str]:
        return [name for names in (self.synonyms, self.loose) if names for name in names.split(", ")]

    @property
    def range(self) -> str:
        if self.is_text:
            return ", ".join(self.choices) or "text"
        kind = "a whole number" if self.is_whole else "a number"
        span = f"above {self.low:g}, up to" if self.positive else f"from {self.low:g} to"
        return f"{kind} {span} {self.high:,.0f}"


def _minimum(name: str, level: Level, where: str) -> Field:
    synonym = name.replace("min_", "minimum_").replace("_", " ")
    return Field(name, level, "count", f"least stock {where}", 0, high=STOCK, synonyms=synonym)


def _maximum(name: str, level: Level, where: str) -> Field:
    synonym = name.replace("max_", "maximum_").replace("_", " ")
    meaning = f"most stock {where}"
    return Field(name, level, "count", meaning, high=STOCK, combine="smallest", synonyms=synonym)


def _share_target(measure: str) -> Field:
    words = measure.replace("_", " ")
    meaning = f"least {words} at the base"
    return Field(f"{measure}_target", "base", "fraction", meaning, high=1, synonyms=f"target {words}")


_PAIR: Level = "item and base"
_TYPE_NAMES = "system type, aircraft type, ac type, fleet type, vehicle type, type, model"
_SHARES = ("fill_rate", "window_fill_rate", "ready_rate", "service_rate", "operational_rate", "availability")

# fmt: off
_FIELDS = (
    Field("item", "key", "text", "the item's identifier", required="always",
          synonyms="part number, part no, part, part id, pn, item id, item number, item no, item code, "
                   "item ref, item ref no, sku, nsn, stock number, material number",
          loose="material, material no, material code, material id, part code, article, article number, "
                "article no, niin, stock code"),
    Field("base", "key", "text", "the base's identifier", required="always",
          synonyms="base id, base name, site, location, station", loose="site name, site id, airbase"),
    Field("site", "key", "text", "depot, or a base", required="always", synonyms="base, location, station"),
    Field("assembly", "key", "text", "the item whose repairs replace the part", required="always"),
    Field("from", "key", "text", "the site that ships", required="always", synonyms="origin, from site"),
    Field("to", "key", "text", "the site that receives", required="always", synonyms="destination, to site"),

    Field("cost", "item", "money", "unit price", required="always", high=PRICE,
          synonyms="unit price, price, unit cost, item cost, price each",
          loose="price per unit, cost per unit, price per piece, standard price, standard cost, net price, "
                "moving average price, purchase price"),
    Field("price_per", "item", "units", "the units that cost is for", 1, positive=True,
          loose="price unit, pricing unit, price quantity, price qty, cost per, per"),
    Field("description", "item", "text", "carried into results",
          synonyms="item description, part description, item name, part name, nomenclature",
          loose="material description"),
    Field("group", "item", "text", "a label, such as a vendor, for budgets and what-ifs",
          synonyms="item group"),
    Field("system", "item", "text", "the types of system that the item fits, separated by ;. Empty is all",
          loose=_TYPE_NAMES + ", effectivity, applicability, fits"),
    Field("depot_repair_time", "item", "time", "mean time to return a unit to the depot and repair it",
          required="if anything goes to the depot",
          synonyms="depot turnaround time, depot repair cycle",
          loose="depot tat, depot repair tat, depot turnaround, depot repair cycle time, drct"),
    Field("variance_to_mean", "item", "ratio", "variance/mean of demand; 1 is Poisson", 1, low=1,
          high=VARIANCE_TO_MEAN, synonyms="vmr, vtmr, variance to mean ratio, variance/mean"),
    Field("uncertainty", "item", "ratio",
          "doubt about demand_rate: the variance/mean of the true mean demand in one period; 0 is none", 0,
          high=VARIANCE_TO_MEAN, synonyms="uncertainty ratio"),
    Field("observed_demand", "item", "count", "units demanded during observed_exposure"),
    Field("observed_exposure", "item", "time",
          "time over which demand was observed, multiplied by the sum of those bases' programs",
          required="if observed_demand is given"),
    Field("quantity", "item", "count", "units installed in one system; multiplies demand only with mtbf", 1,
          low=1, synonyms="qpa, quantity per system, quantity per application",
          loose="quantity per aircraft, qty per aircraft, qty per ac, qty/ac, qty per system, "
                "units per aircraft, units per system, quantity per vehicle, quantity per end item, qpei, "
                "quantity per assembly, installed quantity, qty installed"),
    Field("condemnation_fraction", "item", "fraction", "share scrapped of the units sent to the depot",
          0, high=1, synonyms="condemnation rate, scrap rate"),
    Field("procurement_interval", "item", "time", "time between purchases that replace scrapped units",
          required="if condemnation_fraction is above 0, unless purchase_lead_time is given"),
    Field("purchase_lead_time", "item", "time", "time from ordering a scrapped unit anew to its arrival",
          required="if condemnation_fraction is above 0, unless procurement_interval is given"),
    Field("volume", "item", "own unit", "shelf space of one unit", synonyms="unit volume"),
    _minimum("min_depot_stock", "item", "at the depot"),
    _maximum("max_depot_stock", "item", "at the depot"),
    _minimum("min_total_stock", "item", "at all sites together"),
    _maximum("max_total_stock", "item", "at all sites together"),
    Field("total_stock", "item", "count", "units owned at all sites; else the sum of the stock table",
          high=STOCK),

    Field("demand_rate", _PAIR, "per time",
          "mean demand at a base whose program is 1; in item_bases, the base's own rate",
          required="unless an mtbf, demand states or a history give it",
          synonyms="demand, mean demand, average demand, removal rate, failure rate"),
    Field("mtbf", _PAIR, "hours", "operating hours between removals of one installed unit", positive=True,
          required="unless a demand_rate, demand states or a history give the demand",
          synonyms="mtbur, mtbr, mtbd, mttf, mfhbf, mfhbr, mfhbur, mean time between failures, "
                   "mean time between removals, mean time between unscheduled removals, "
                   "mean time between demands, mean time to failure"),
    Field("operating_hours", _PAIR, "per time", "hours that one system runs",
          required="with mtbf, unless fleet_hours is given"),
    Field("program", _PAIR, "ratio", "activity level, which multiplies demand_rate: 2 is twice as busy", 1,
          combine="multiply", synonyms="programme, activity level"),
    Field("base_repair_fraction", _PAIR, "fraction", "share repaired at the base of the units that arrive",
          0, high=1,
          synonyms="base repair share, base repair probability, base repair percent, base repair percentage",
          loose="rts, rts rate, repairable this station, repaired at base, local repair fraction"),
    Field("nrts", _PAIR, "fraction", "share not repaired at the base: 1 - base_repair_fraction", 1, high=1,
          synonyms="nrts rate, nrts fraction, nrts share, nrts percent, not repairable this station, "
                   "not reparable this station, not repaired at base, depot repair fraction, "
                   "depot repair share, depot repair probability, share sent to depot, bcm rate"),
    Field("base_repair_time", _PAIR, "time", "mean repair time at the base",
          required="if base_repair_fraction is above 0, or nrts below 1",
          synonyms="base turnaround time, base repair cycle",
          loose="base tat, base repair tat, base turnaround, base repair cycle time, brct"),
    Field("ship_time", _PAIR, "time", "mean order and ship time from the base's supplier",
          required="if base_repair_fraction is below 1",
          synonyms="order and ship time, order ship time, ost, shipping time, transit time"),
    Field("essentiality", _PAIR, "ratio", "relative cost of a backorder", 1, combine="multiply"),
    Field("deferral_time", _PAIR, "time", "how long a system may work while it waits for the item", 0),
    Field("lateral_time", _PAIR, "time", "wait for a loan from another base of the pool; if none, no loans",
          synonyms="lateral transshipment time, transshipment time, loan time"),
    Field("lateral_cost", _PAIR, "money", "cost of one loan to the base", 0, high=PRICE,
          synonyms="lateral transshipment cost, transshipment cost, loan cost"),
    Field("express_time", _PAIR, "time", "wait for an urgent shipment from the supplier's shelf"),
    Field("express_cost", _PAIR, "money", "cost of one urgent shipment to the base", 0, high=PRICE),
    Field("outside_time", _PAIR, "time", "wait for an exchange with an outside source, the last resort"),
    Field("outside_cost", _PAIR, "money", "cost of one exchange with the outside source", 0, high=PRICE),
    _minimum("min_stock", _PAIR, "at a base"),
    _maximum("max_stock", _PAIR, "at a base"),

    Field("supplied_by", "base", "text", "the site that resupplies this one: another base, or else the depot",
          synonyms="supplied from, resupplied by, supplying site, parent site, parent base", names="site"),
    Field("pool", "base", "text", "bases with the same name here lend to each other, given a lateral_time"),
    Field("fleet", "base", "units", "systems operated at the base", synonyms="fleet size",
          loose="aircraft, number of aircraft, no of aircraft, aircraft count, systems, number of systems, "
                "vehicles, number of vehicles, end items, tails"),
    Field("fleet_hours", "base", "per time", "hours that all the base's systems run together"),
    Field("systems_down", "base", "count", "systems that may be down in the operational rate", 0),
    Field("fill_window", "base", "time", "time within which a demand counts in the window fill rate", 0),
    Field("max_volume", "base", "own unit", "shelf space at the base", combine="smallest",
          synonyms="maximum volume"),
    Field("backorder_target", "base", "units", "most expected backorders at the base",
          synonyms="backorders target, target backorders, ebo target, max backorders"),
    Field("waiting_time_target", "base", "time", "longest mean wait of a demand at the base",
          synonyms="target waiting time"),
    *map(_share_target, _SHARES),
    Field("overdue_target", "base", "units", "most expected demands at the base past their deferral_time"),

    Field("stock", "row", "count", "units held at the site", required="always", high=STOCK,
          synonyms="stock level, on hand, stock on hand, quantity on hand, qty on hand"),
    Field("depot_stock", "row", "count", "units held at the depot, in a flat table", high=STOCK),
    Field("probability", "row", "fraction", "probability of the state", required="always", high=1,
          synonyms="prob"),
    Field("replacement_fraction", "row", "fraction", "share of the assembly's repairs that replace the part",
          required="always", high=1),
    Field("indenture", "row", "text", "a row's level in an indented bill of materials, in place of assembly",
          loose="level, lvl, bom level, indent, indent level, indenture level, explosion level"),
    Field("distance", "row", "own unit", "distance, or cost of shipping one unit", required="always"),
    Field("date", "row", "text", "the date or period of a row, in a history that is a list"),
    Field("history", "row", "units", "units demanded in one period"),

    Field("name", "scenario", "text", "the scenario's title"),
    Field("time_unit", "scenario", "text", "the unit of every time and rate, such as day or month"),
    Field("currency", "scenario", "text", "the unit of every price"),
    Field("method", "scenario", "text", "how backorders are computed, unless asked; exact is the closest",
          choices=("metric", "vari-metric", "exact")),
    Field("depot_at", "scenario", "text", "the base that is the depot; the two share one shelf"),
    Field("holding_rate", "scenario", "ratio", "yearly cost of owning stock, as a share of its price",
          positive=True),
    Field("period", "scenario", "time", "time over which uncertainty and the slope are stated", 1,
          positive=True),
    Field("bias", "scenario", "ratio", "factor on every initial estimate; auto fits it to observed demand", 1,
          positive=True),
    Field("variance_to_mean_slope", "scenario", "ratio", "growth of variance/mean with demand per period",
          0, high=VARIANCE_TO_MEAN),
    Field("history_period", "scenario", "time", "length of one column of the history", 1, positive=True),
    Field("history_blanks", "scenario", "text", "what an empty cell of the history means",
          choices=("gap", "zero")),
    Field("history_returns", "scenario", "text", "what becomes of negative cells in the history",
          choices=("refuse", "net", "zero")),
    Field("history_missing", "scenario", "text", "what it means that a list of demands never names an item",
          choices=("zero", "unknown")),
    Field("rates_for", "scenario", "text", "with types of system, whose demand a demand_rate is",
          choices=("base", "fleet")),
    Field("unpriced_cost", "scenario", "money", "the price assumed where cost is 0 or empty", high=PRICE,
          positive=True),
)
# fmt: on
FIELDS = {field.name: field for field in _FIELDS}
LABEL_FIELD = Field(LABEL, "item", "text", "a column of your own, which selects items")


def fields_at(*levels: Level) -> list[Field]:
    return [field for field in _FIELDS if field.level in levels]


SETTINGS = {field.name: field for field in fields_at("scenario", "item", _PAIR, "base")}
# These are used up in working out other fields, and are no attributes of a scenario.
INPUT_ONLY = frozenset((
    "mtbf", "operating_hours", "fleet_hours", "nrts", "price_per", "unpriced_cost", "history_blanks",
    "history_returns", "history_missing", "system", "rates_for",
))  # fmt: skip
# Two ways to say one thing. A value for either must not be hidden by a default for the other.
RIVALS = {
    "demand_rate": "mtbf",
    "mtbf": "demand_rate",
    "operating_hours": "fleet_hours",
    "fleet_hours": "operating_hours",
    "procurement_interval": "purchase_lead_time",
    "purchase_lead_time": "procurement_interval",
}
TARGET_MEASURES = {"backorder_target": "backorders"} | {
    f"{measure}_target": measure for measure in ("waiting_time", *_SHARES, "overdue")
}


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    row: str  # what one row stands for
    required: tuple[Field, ...]
    optional: tuple[Field, ...] = ()

    @property
    def fields(self) -> dict[str, Field]:
        return {field.name: field for field in self.required + self.optional}


def _named(*names: str) -> tuple[Field, ...]:
    return tuple(FIELDS[name] for name in names)


# These names mean something else outside their own table.
_STOCK = replace(FIELDS["stock"], synonyms=FIELDS["stock"].synonyms + ", quantity, qty, units")
_DISTANCE = replace(FIELDS["distance"], synonyms="cost, shipping cost")
_SUPPLIED_BY = replace(FIELDS["supplied_by"], synonyms=FIELDS["supplied_by"].synonyms + ", supplier, parent")
_STRUCTURE = (
    replace(
        FIELDS["assembly"],
        synonyms="parent, parent item, parent part, parent part number, assembly id, assembly number, "
        "assembly part number, next higher assembly, nha, lru",
    ),
    replace(
        FIELDS["item"],
        meaning="the part, which is also a row of the items",
        synonyms=FIELDS["item"].synonyms + ", child, child item, child part, component, subassembly, sru",
    ),
    replace(
        FIELDS["replacement_fraction"],
        synonyms="fraction, share, probability, replacement share, replacement probability, "
        "replacement factor, replacement",
    ),
)
# An indented bill of materials has its structure beside the items.
_BILL_OF_MATERIALS = (
    replace(
        FIELDS["assembly"],
        level="row",
        required="",
        names="item",
        loose="parent, parent item, parent part, parent part number, parent part no, parent pn, parent id, "
        "parent material, parent assembly, assembly id, assembly number, assembly part number, "
        "next higher assembly, next assembly, nha, nha part number, nha pn, used on",
    ),
    replace(
        FIELDS["replacement_fraction"],
        required="",
        loose="replacement rate, replacement share, replacement probability, replacement factor",
    ),
)
_DOUBT = Field("doubt", "row", "text", "a warning of the estimate that gave the demand", required="always")
_DOUBTED_ITEM = Field("item", "row", "text", "the item, if much of its demand rests on one cell")
_OWNED = replace(FIELDS["total_stock"], loose=f"stock, {FIELDS['stock'].synonyms}, owned, units owned")
_ITEM_FIELDS = tuple(_OWNED if f.name == "total_stock" else f for f in fields_at("item", _PAIR))
_BASE_FIELDS = tuple(_SUPPLIED_BY if f.name == "supplied_by" else f for f in fields_at(_PAIR, "base"))
_SELECTOR = Field("items", "key", "text", "an item, a group, a label's value, or the rest", required="always")
_CLASS_FIELDS = tuple(field for field in fields_at("item", _PAIR) if field.name != "price_per")
_TARGET = (
    Field(
        "measure", "key", "text", "a measure, such as fill_rate", required="always", synonyms="kpi, metric"
    ),
    Field("target", "row", "own unit", "its limit, such as 98% or 3 days", required="always"),
)
_TARGET_SCOPE = (
    replace(FIELDS["base"], level="row", required="", meaning="the base whose demand counts; empty is all"),
    replace(_SELECTOR, level="row", required="", synonyms="item, selector, class, category, group"),
    Field("system", "row", "text", "the type whose demand counts; empty is all", loose=_TYPE_NAMES),
)
_TYPE = Field("system", "key", "text", "a type of system", required="always", loose=_TYPE_NAMES)
_TYPE_FLEET = replace(FIELDS["fleet"], meaning="systems of this type operated at the base")

TABLES = {
    "items": Layout("item", _named("item"), (*_ITEM_FIELDS, *_BILL_OF_MATERIALS, FIELDS["indenture"])),
    "bases": Layout("base", _named("base"), _BASE_FIELDS),
    "item_bases": Layout("item and base", _named("item", "base"), tuple(fields_at(_PAIR))),
    "stock": Layout("item and site", (*_named("item", "site"), _STOCK)),
    "demand_states": Layout("item and possible mean demand", _named("item", "demand_rate", "probability")),
    "repair_states": Layout(
        "item and possible base repair fraction", _named("item", "base_repair_fraction", "probability")
    ),
    "history": Layout("item", _named("item")),
    "distances": Layout("pair of sites", (*_named("from", "to"), _DISTANCE)),
    "structure": Layout("assembly and part", _STRUCTURE),
    "doubts": Layout("warning of an estimate", (_DOUBT,), (_DOUBTED_ITEM,)),
    "classes": Layout("class of items", (_SELECTOR,), _CLASS_FIELDS),
    "service_targets": Layout("target", _TARGET, _TARGET_SCOPE),
    "systems": Layout(
        "base and type of system", (_TYPE,), (FIELDS["base"], _TYPE_FLEET, FIELDS["operating_hours"])
    ),
}
# All that a header may be mapped to. The last few are too common as words to be looked for in other tables.
MAPPABLE = FIELDS | {field.name: field for field in (_SELECTOR, *_TARGET)}
FLAT = Layout(
    "item and base",
    _named("item", "base"),
    (*fields_at("item", _PAIR, "base"), *_named("stock", "depot_stock"), *_BILL_OF_MATERIALS),
)
# The columns that a history has besides its periods, or in place of them.
HISTORY_LIST = Layout(
    "demand",
    _named("item"),
    (
        replace(FIELDS["site"], loose="plant, site name, site id, base name, base id, airbase, warehouse"),
        replace(FIELDS["date"], synonyms="period, timestamp, datetime, year month, yyyymm"),
        replace(
            FIELDS["history"],
            synonyms="quantity, qty, demand, usage, consumption, removals, failures, issues, issued, used, "
            "quantity issued, qty issued, issue quantity, issue qty, quantity used, qty used, "
            "demand quantity, demand qty, quantity demanded, units demanded, qty removed",
            loose="units, count, qty in un. of entry, quantity in unit of entry",
        ),
    ),
)
LAYOUTS = TABLES | {"flat": FLAT}
