"""The frozen scenario."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio
from metricopt.errors import InputError
from metricopt.scenario.building import resolved
from metricopt.scenario.changes import scale_values, set_values
from metricopt.scenario.class_changes import classes_in_items
from metricopt.scenario.entries import Given
from metricopt.scenario.fields import AT, DEPOT, FIELDS, FORMAT, TABLES
from metricopt.scenario.names import name_key
from metricopt.scenario.network import Structure, at_shelves
from metricopt.scenario.other_supply import OTHER_SUPPLY_FIELDS
from metricopt.scenario.partial_changes import DemandSources
from metricopt.scenario.provenance import Origin, Provenance
from metricopt.scenario.recorded_demand import history_rates
from metricopt.scenario.selection import TYPE_FIELDS, Fleet, field_of
from metricopt.scenario.selectors import Selectors
from metricopt.scenario.service_targets import ServiceTarget
from metricopt.scenario.states import States
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.labels import saved_header
from metricopt.scenario.tables.options import split_options
from metricopt.scenario.tables.settings import Setting, setting_for_part
from metricopt.scenario.tables.stock import raw_stock
from metricopt.scenario.tables.table import Findings, RawTable, raw_from_frame
from metricopt.scenario.type_changes import follow_usage, rescale_evidence, systems_of

if TYPE_CHECKING:
    import pandas as pd

_NETWORK_ATTRIBUTES = ("supplier", "structure", "echelon", "indenture", "family")
_SYSTEM_ATTRIBUTES = ("systems", "system_fleet", "system_share")
_HISTORY_OF_ANOTHER_FLEET = (
    "The history is of the fleet before this change. To use it, run estimate first, and change the result."
)
_Change = Callable[["Scenario", Given, dict[str, Any], Mapping[str, Any]], None]


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Items, bases and all their fields, validated and resolved to read-only arrays.

    Make one with `read_scenario`, `Scenario.from_tables` or `generate`, and change it with `with_values`
    or `scaled`. Two scenarios are equal when they resolve to the same values, however those were given.
    Every rate and time is in `time_unit`. A stock with no maximum has one of 2**40.

    Attributes:
        items: The items' identifiers, in the order of every array by item.
        bases: The bases' identifiers, in the order of every array by base.
        name: The scenario's title.
        time_unit: The unit of every time and rate, such as "month"; it may be empty.
        currency: The unit of every price; it may be empty.
        method: The pipeline model that is used where none is asked for. If it is empty, that is "metric".
        period: The time over which `uncertainty` and `variance_to_mean_slope` are stated.
        bias: The factor on every initial estimate, or "auto" to fit it to the observed demand.
        variance_to_mean_slope: β in q = α + βθ, where θ is an item's mean demand over one `period`.
        history_period: The length of one column of `history`.
        cost: By item, the unit price c.
        description: By item, text that is carried into results.
        group: By item, a label for budgets by group of items.
        initial_estimate: By item, the mean demand per time unit at a base whose `program` is 1, before
            `bias`. For an item whose demand comes from an mtbf, it is the demand of all bases together.
        depot_repair_time: By item, the mean time D to return a unit to the depot and repair it.
        variance_to_mean: By item, demand's variance/mean ratio q, or α if there is a slope.
        uncertainty: By item, the variance/mean of θ's gamma prior; 0 is a point estimate.
        observed_demand: By item, the units demanded during `observed_exposure`; NaN if not observed.
        observed_exposure: By item, the time over which demand was observed, multiplied by the sum of the
            programs of the bases observed; NaN if it was not.
        quantity: By item, its places in one system. It multiplies demand only through an mtbf.
        condemnation_fraction: By item, the share γ scrapped of the units sent to the depot.
        procurement_interval: By item, the time τ between the purchases that replace scrapped units.
        volume: By item, the shelf space of one unit; NaN if not given.
        min_depot_stock: By item, the least stock s₀ at the depot.
        max_depot_stock: By item, the most stock at the depot.
        min_total_stock: By item, the least stock at all sites together.
        max_total_stock: By item, the most stock at all sites together.
        total_stock: By item, the units to redistribute; -1 if not given.
        activity: By item and base, the base's demand rate λⱼ over the item's `initial_estimate`. It
            counts only the base's own systems, and so is 0 for most parts and hubs.
        base_repair_fraction: By item and base, the share rⱼ repaired there of all units that arrive.
        base_repair_time: By item and base, the mean repair time Aⱼ at the base.
        ship_time: By item and base, the mean order and ship time Oⱼ from the base's supplier.
        essentiality: By item and base, the relative cost of a backorder.
        min_stock: By item and base, the least stock sⱼ.
        max_stock: By item and base, the most stock.
        fleet: By base, the systems operated; NaN if not given.
        systems_down: By base, the number k of systems that may be down in the operational rate.
        fill_window: By base, the time within which a demand counts in the window fill rate.
        max_volume: By base, the shelf space; NaN for no limit.
        targets: For each measure that has any, the targets by base. NaN leaves a base free.
        supplier: By base, the position in `sites` of the site that resupplies it; 0 is the depot.
        structure: The arrays `assembly`, `part` and `fraction`, with an entry for each row of the structure
            table: two positions in `items`, and the share of the assembly's repairs that replace the part.
        echelon: By site, 1 for the depot, 2 for the sites that it supplies, and so on.
        indenture: By item, 1 if it is in no assembly, and otherwise 1 more than its deepest assembly.
        family: By item, a number shared by all the items that the structure joins. Families are numbered
            from 0 in the order of their first items.
        stock: The stock held, by item and site with the depot first; None if not given.
        demand_states: For the position of each item that has them, its possible demand rates and their
            probabilities.
        repair_states: The same for its possible base repair fractions.
        history: Units demanded by item and period, oldest first; None if not given. It is NaN for a gap,
            and for a part with no demand of its own.
        distances: By site and site, with NaN for a pair that is not listed; None if not given.
        labels: For each column of your own in the items table, by its header, the text by item. Labels count
            in equality only through the items that `service_targets` select.
        purchase_lead_time: By item, the time L from ordering a scrapped unit anew to its arrival; 0 if the
            item has none.
        deferral_time: By item and base, how long a system may go on working while it waits for the item.
        depot_at: The base that is the depot; it may be empty. That base is in echelon 1, and is the
            `supplier` in the depot's place. It has the depot's stock and limits, and the depot holds none.
        systems: The types of system, in the order of every array by system. It is empty without that table.
        system_fleet: By system and base, the number operated. `fleet` is their sum.
        system_share: By system, item and base, the type's share of the item's own demand at the base.
        service_targets: The rows of that table, each with a `measure`, a `target`, and a `base`, `items` and
            `system` that may be empty.
        pool: By base, the name that it shares with the bases that it lends to; it may be empty.
        lateral_time: By item and base, the wait for a loan; NaN where the item is not lent.
        lateral_cost: By item and base, the cost of one loan to the base.
        express_time: By item and base, the wait for a shipment from the supplier's shelf; NaN for none.
        express_cost: By item and base, the cost of one such shipment.
        outside_time: By item and base, the wait for an exchange with an outside source; NaN for none.
        outside_cost: By item and base, the cost of one such exchange.
        holding_rate: The yearly cost of owning stock, as a share of its price; None if not given.
        settings: The settings and defaults as given. This and the two below are no part of equality.
        warnings: What was assumed or ignored in reading the input, and what looks implausible.
        sources: The files that were read.

    Examples:
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2)
        >>> scenario.items, scenario.sites
        (('P1', 'P2', 'P3'), ('depot', 'B1', 'B2'))
        >>> scenario.cost.tolist(), scenario.ship_time.shape
        ([1481.0, 1006.0, 3205.0], (3, 2))
        >>> Scenario.from_tables(**scenario.tables, **scenario.settings) == scenario
        True
    """

    items: tuple[str, ...]
    bases: tuple[str, ...]
    name: str
    time_unit: str
    currency: str
    method: str
    period: float
    bias: float | Literal["auto"]
    variance_to_mean_slope: float
    history_period: float

    # By item.
    cost: Floats
    description: tuple[str, ...]
    group: tuple[str, ...]
    initial_estimate: Floats
    depot_repair_time: Floats
    variance_to_mean: Floats
    uncertainty: Floats
    observed_demand: Floats
    observed_exposure: Floats
    quantity: Floats
    condemnation_fraction: Floats
    procurement_interval: Floats
    volume: Floats
    min_depot_stock: Ints
    max_depot_stock: Ints
    min_total_stock: Ints
    max_total_stock: Ints
    total_stock: Ints

    # By item and base.
    activity: Floats
    base_repair_fraction: Floats
    base_repair_time: Floats
    ship_time: Floats
    essentiality: Floats
    min_stock: Ints
    max_stock: Ints

    # By base.
    fleet: Floats
    systems_down: Floats
    fill_window: Floats
    max_volume: Floats
    targets: Mapping[str, Floats]

    supplier: Ints
    structure: Structure
    echelon: Ints
    indenture: Ints
    family: Ints

    stock: Ints | None
    demand_states: States
    repair_states: States
    history: Floats | None
    distances: Floats | None

    labels: Mapping[str, tuple[str, ...]] = dataclasses.field(compare=False)
    purchase_lead_time: Floats
    deferral_time: Floats
    depot_at: str
    systems: tuple[str, ...]
    system_fleet: Floats
    system_share: Floats
    service_targets: tuple[ServiceTarget, ...]
    pool: tuple[str, ...]
    lateral_time: Floats
    lateral_cost: Floats
    express_time: Floats
    express_cost: Floats
    outside_time: Floats
    outside_cost: Floats
    holding_rate: float | None

    # How the values were given: no part of equality or the fingerprint.
    settings: Mapping[str, Any] = dataclasses.field(compare=False)
    _given: Mapping[str, Mapping[str, np.ndarray]] = dataclasses.field(compare=False)
    _provenance: Provenance = dataclasses.field(compare=False)
    warnings: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    sources: tuple[Path, ...] = dataclasses.field(default=(), compare=False)

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __getstate__(self) -> dict[str, Any]:
        return _thawed(vars(self))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({name: _frozen(value) for name, value in state.items()})

    @classmethod
    def from_tables(
        cls,
        items: pd.DataFrame,
        bases: pd.DataFrame,
        item_bases: pd.DataFrame | None = None,
        stock: pd.DataFrame | Mapping[str, Mapping[str, int]] | None = None,
        demand_states: pd.DataFrame | None = None,
        repair_states: pd.DataFrame | None = None,
        history: pd.DataFrame | None = None,
        distances: pd.DataFrame | None = None,
        structure: pd.DataFrame | None = None,
        doubts: pd.DataFrame | None = None,
        classes: pd.DataFrame | None = None,
        service_targets: pd.DataFrame | None = None,
        systems: pd.DataFrame | None = None,
        **settings: Any,
    ) -> Scenario:
        """A scenario from DataFrames, which are copied. Headers and cells are read as they are in files.

        Args:
            items: A row for each item: `item`, then any field by item, or by item and base.
            bases: A row for each base: `base`, then any field by base, or by item and base.
            item_bases: A row for each exception: `item`, `base`, then any field by item and base.
            stock: The stock held, in any form that `stock_array` takes.
            demand_states: Rows of `item`, `demand_rate` and `probability`, in place of a gamma prior.
            repair_states: Rows of `item`, `base_repair_fraction` and `probability`.
            history: Demand by period: a row for each item, or item and site, with a column for each period;
                a row for each period; or a list of `item`, `date`, `quantity` and perhaps `site`.
            distances: Rows of `from`, `to` and `distance`, for shipments between sites.
            structure: Rows of `assembly`, `item` and `replacement_fraction`: the parts that repairs replace.
            doubts: Rows of `doubt` and `item`: what `estimate` warned of, which plans repeat.
            classes: Rows of `items`, a selector, and then any field by item, or by item and base.
            service_targets: Rows of `measure` and `target`, with any of `base`, `items` and `system`.
            systems: Rows of `base`, `system`, `fleet` and `operating_hours`: the types at each base.
            **settings: The keys of scenario.toml: a setting such as `time_unit`, a default for any
                field, or `columns`, `where` and `decimal` as in `read_scenario`.

        Returns:
            The scenario.

        Raises:
            InputError: With every fault found.

        Examples:
            >>> import pandas as pd
            >>> items = pd.DataFrame({"item": ["pump"], "cost": [900], "demand_rate": [1.5]})
            >>> bases = pd.DataFrame({"base": ["North", "South"], "program": [1, 2]})
            >>> scenario = Scenario.from_tables(items, bases, ship_time=0.25, depot_repair_time=1)
            >>> scenario.activity * scenario.initial_estimate[:, None]
            array([[1.5, 3. ]])
        """
        frames = (
            items,
            bases,
            item_bases,
            stock,
            demand_states,
            repair_states,
            history,
            distances,
            structure,
            doubts,
            classes,
            service_targets,
            systems,
        )
        findings = Findings()
        sheets = []
        for kind, frame in zip(TABLES, frames, strict=True):
            try:
                if frame is not None:
                    sheets.append(raw_stock(frame) if kind == "stock" else raw_from_frame(kind, frame))
            except InputError as error:
                findings.faults += error.faults
                findings.excused.add(kind)
        entries, options = split_options([Setting(key, value) for key, value in settings.items()], findings)
        intake = Intake(findings, options)
        return build(intake, intake.prepared(sheets), entries)

    @property
    def sites(self) -> tuple[str, ...]:
        """The depot and then the bases, in the order of every array by site."""
        return (DEPOT, *self.bases)

    @property
    def is_network(self) -> bool:
        """Whether there are hubs, parts or a `depot_at`, any of which takes the model of a network."""
        return bool(self.supplier.any() or len(self.structure.part) or self.depot_at)

    @property
    def has_other_supply(self) -> bool:
        """Whether any demand may be met by a loan, an express shipment or an outside source."""
        return not (np.isnan(self.lateral_time).all() and np.isnan(self.outside_time).all())

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Fresh copies of the tables as given, with clean headers and types, named as in `from_tables`."""
        import pandas as pd

        return {
            kind: pd.DataFrame(
                {
                    saved_header(name, bool(self.systems)): _typed(name, values)
                    for name, values in columns.items()
                }
            )
            for kind, columns in self._given.items()
        }

    def select(self, selector: str) -> Bools:
        """The items that a selector names.

        Args:
            selector: An item, a group, a label's value, or `LABEL=VALUE`. An item's or a group's name
                outranks a label's value. "A; B" selects the items of either, and "not A; B" all others.

        Returns:
            By item, whether it is selected.

        Raises:
            InputError: Nothing has this name, or it could mean different items.

        Examples:
            >>> import metricopt as mo
            >>> grouped = mo.generate(3, 2).with_values(group=["Acme", "Bolt", "Acme"])
            >>> grouped.select("Acme").tolist(), grouped.select("not P1; P2").tolist()
            ([True, False, True], [False, False, True])
        """
        return Selectors(self.items, self.group, self.labels).select(selector)

    def stock_array(self, table: pd.DataFrame | Mapping[str, Mapping[str, int]]) -> Ints:
        """A stock table as an array in this scenario's order.

        Args:
            table: A DataFrame of `item`, `site` and `stock`; one with a row for each item and a column
                for each site; or a mapping of item to site to stock. What is left out is 0.

        Returns:
            Stock by item and site, with the depot first.

        Raises:
            InputError: An item or site is unknown, or a stock is not a whole number of 0 or more.

        Examples:
            >>> import metricopt as mo
            >>> mo.generate(3, 2).stock_array({"P1": {"depot": 1, "B2": 2}}).tolist()
            [[1, 0, 2], [0, 0, 0], [0, 0, 0]]
        """
        intake = Intake(Findings())
        raw = intake.prepared([raw_stock(table)], is_stock_file=True)["stock"]
        return at_shelves(self, intake.stock(raw, self.items, self.sites, may_lack_sites=False))

    def with_values(self, **field_values: Any) -> Scenario:
        """A scenario with fields set to new values.

        Args:
            **field_values: For each field or setting, one value that holds everywhere, or None to remove it.
                A sequence has one value per item, or per base for a field of the bases. A mapping changes
                only the entries that it names: selectors, bases, or pairs such as (item, base). Types of
                system may be named for `fleet`, where "+10" adds ten, and for `operating_hours`. A target
                for a selector or a type is a row of `service_targets`.

        Returns:
            A new scenario, validated again.

        Raises:
            InputError: A field is unknown, or a value does not suit it.

        Examples:
            >>> import metricopt as mo
            >>> changed = mo.generate(3, 2).with_values(cost=[10, 20, 30], fleet=12)
            >>> changed.cost.tolist(), changed.fleet.tolist()
            ([10.0, 20.0, 30.0], [12.0, 12.0])
            >>> changed.with_values(cost={"P2": 25}).cost.tolist()
            [10.0, 25.0, 30.0]
        """
        return self._changed(Scenario._set, field_values)

    def scaled(self, **field_factors: float | Mapping[Any, Any]) -> Scenario:
        """A scenario with the resolved values of each field multiplied by its factor.

        Args:
            **field_factors: For each field or setting, a factor of 0 or more. A mapping gives factors for
                parts of the fleet: selectors, bases, types, or pairs such as (group, base). Where parts
                overlap, the factors multiply. A name with two meanings is written as "group:NAME" or
                "base:NAME".

        Returns:
            A new scenario, validated again.

        Raises:
            InputError: A field is unknown, not given or not a number, or a product is out of its range.

        Examples:
            >>> import metricopt as mo
            >>> mo.generate(3, 2).with_values(cost=100).scaled(cost=1.5).cost.tolist()
            [150.0, 150.0, 150.0]
            >>> mo.generate(3, 2).with_values(ship_time=1).scaled(ship_time={"B2": 0.5}).ship_time[0].tolist()
            [1.0, 0.5]
        """
        return self._changed(Scenario._scale, field_factors)

    def _set(self, given: Given, settings: dict[str, Any], values: Mapping[str, Any]) -> None:
        set_values(given, settings, values, self._fleet())

    def _scale(self, given: Given, settings: dict[str, Any], factors: Mapping[str, Any]) -> None:
        rates = np.nan if self.history is None else history_rates(self.history, self.history_period)
        sources = DemandSources(
            np.where(self._provenance.from_history, rates, np.nan), self._provenance.mtbf_pairs
        )
        scale_values(given, settings, factors, self._fleet(), sources)

    def _changed(self, change: _Change, values: Mapping[str, Any]) -> Scenario:
        """Changes to the fleet and hours of types come first, since other demand follows them."""
        of_types = {key: v for key, v in values.items() if self.systems and field_of(key) in TYPE_FIELDS}
        others = {key: value for key, value in values.items() if key not in of_types}
        scenario = self._with_types_changed(change, of_types) if of_types else self
        if of_types and not others:
            return scenario
        given = _thawed(scenario._given)
        settings = dict(scenario.settings)
        with classes_in_items(given, settings):
            change(scenario, given, settings, others)
        return scenario._rebuilt(given, settings)

    def _with_types_changed(self, change: _Change, values: Mapping[str, Any]) -> Scenario:
        given = _thawed(self._given)
        settings = dict(self.settings)
        with classes_in_items(given, settings):
            before = systems_of(given, settings)
            change(self, given, settings, values)
            rates = self.initial_estimate[:, None] * self.activity
            follow_usage(given, settings, before, rates, self._provenance.mtbf_pairs)
        scenario = self._rebuilt(given, settings)
        if self.uncertainty.any() or not np.isnan(self.observed_exposure).all():
            growth = ratio(scenario.initial_estimate, self.initial_estimate)
            rescale_evidence(given, self.uncertainty, self.observed_exposure, growth)
            scenario = self._rebuilt(given, settings)
        if self.history is not None and not np.isnan(self.history[~self._provenance.from_history]).all():
            scenario = scenario._with_note(_HISTORY_OF_ANOTHER_FLEET)
        return scenario

    def _with_note(self, note: str) -> Scenario:
        """With a warning that outlasts later changes."""
        origin = self._provenance.origin
        origin = dataclasses.replace(origin, notes=(*origin.notes, note))
        provenance = dataclasses.replace(self._provenance, origin=origin)
        return dataclasses.replace(
            self, _provenance=provenance, warnings=tuple(dict.fromkeys([*self.warnings, note]))
        )

    def _fleet(self) -> Fleet:
        return Fleet(Selectors(self.items, self.group, self.labels), self.bases, self.systems)

    def _rebuilt(self, given: Given, settings: Mapping[str, Any]) -> Scenario:
        raws = {
            kind: RawTable(f"the {kind} table", list(columns), list(columns.values()), None, kind=kind)
            for kind, columns in given.items()
        }
        entries = [Setting(key, value) for key, value in {**settings, "format": FORMAT}.items()]
        return build(Intake(Findings()), raws, entries, self.sources, self._provenance.origin)

    def fingerprint(self) -> str:
        """A digest of the content that is the same in every process and on every machine.

        Returns:
            The SHA-256 digest, in hexadecimal, of all that counts in equality.

        Examples:
            >>> import metricopt as mo
            >>> mo.generate(3, 2).fingerprint() == mo.generate(3, 2).scaled(cost=1).fingerprint()
            True
        """
        # A scenario that uses none of these keeps the fingerprint that its stored reports show.
        is_used = {
            "method": self.method,
            "purchase_lead_time": (self.purchase_lead_time * self.condemnation_fraction).any(),
            "deferral_time": self.deferral_time.any(),
            "depot_at": self.depot_at,
            "service_targets": self.service_targets,
            "holding_rate": self.holding_rate,
            **dict.fromkeys(OTHER_SUPPLY_FIELDS, self.has_other_supply),
            **dict.fromkeys(_NETWORK_ATTRIBUTES, self.is_network),
            **dict.fromkeys(_SYSTEM_ATTRIBUTES, self.systems),
        }
        digest = hashlib.sha256()
        for field in dataclasses.fields(self):
            if field.compare and is_used.get(field.name, True):
                _feed(digest, (field.name, getattr(self, field.name)))
        for selector in dict.fromkeys(target.items for target in self.service_targets if target.items):
            _feed(digest, self.select(selector))
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return self.fingerprint() == other.fingerprint() if isinstance(other, Scenario) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.items, self.bases))

    def __repr__(self) -> str:
        return f"Scenario(name={self.name!r}, items={len(self.items)}, bases={len(self.bases)})"


def build(
    intake: Intake,
    raws: Mapping[str, RawTable],
    given: Sequence[Setting],
    sources: Iterable[Path] = (),
    origin: Origin | None = None,
) -> Scenario:
    """Validate and resolve tables, wherever they came from. A changed scenario keeps its `origin`."""
    whole = [setting for setting in given if AT not in setting.key]
    values, settings, clean, provenance = resolved(intake, raws, whole, origin)
    findings = intake.findings
    scenario = Scenario(
        **values,
        settings=settings,
        _given=clean,
        _provenance=provenance,
        warnings=tuple(dict.fromkeys([*provenance.origin.notes, *findings.doubts])),
        sources=tuple(sources),
    )
    has_unit = any(name_key(setting.key) == "timeunit" for setting in given)
    for setting in {setting.key: setting for setting in given if AT in setting.key}.values():
        keyword, value = setting_for_part(setting, "" if has_unit else scenario.time_unit)
        try:
            scenario = scenario.with_values(**{keyword: value})
        except InputError as error:
            raise InputError(setting.fault(fault.problem, fault.remedy) for fault in error.faults) from None
    return scenario


def _typed(name: str, values: np.ndarray) -> np.ndarray:
    whole = name in FIELDS and FIELDS[name].is_whole and not np.isnan(values).any()
    return values.astype(np.int64) if whole else values.copy()


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = np.ascontiguousarray(value)
        value.flags.writeable = False
    elif isinstance(value, Mapping):
        value = MappingProxyType({key: _frozen(part) for key, part in value.items()})
    elif isinstance(value, Structure):
        value = Structure(*map(_frozen, value))
    elif isinstance(value, tuple) and value and isinstance(value[0], np.ndarray):
        value = tuple(map(_frozen, value))
    return value


def _thawed(value: Any) -> Any:
    return {key: _thawed(part) for key, part in value.items()} if isinstance(value, Mapping) else value


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode())
        # NaN has many bit patterns, and no given number is infinite.
        digest.update(np.where(np.isnan(value), np.inf, value + 0.0).astype("<f8").tobytes())
    elif isinstance(value, Mapping):
        digest.update(b"{%d" % len(value))
        for key in sorted(value):
            _feed(digest, (key, value[key]))
    elif isinstance(value, tuple) and not all(isinstance(part, str) for part in value):
        for part in value:
            _feed(digest, part)
    else:
        digest.update(ascii(value).encode() + b";")
