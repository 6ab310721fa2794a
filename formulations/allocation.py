"""The MIP over whole allocations: a binary for each depot stock, and ordered binaries for base units."""

import numpy as np
import pyomo.core as pyo

from formulations.inputs import Axes, Choices, Ints
from formulations.parts import Model, Parts, Terms, linear
from formulations.rows import add_total_limits


def _is_first_level(choices: Choices) -> np.ndarray:
    return (np.diff(choices.option, prepend=-1) != 0) | (np.diff(choices.base, prepend=-1) != 0)


def allocation_model(choices: Choices, axes: Axes, *, open_ended: bool = False) -> Model:
    """The MIP over whole allocations: a depot stock for each item, and under it a level for each base.

    zᵢₐ says that item i has the depot stock a, and uᵢₐⱼₛ that base j then holds at least s. Where the
    levels run 0, 1, 2, ..., with the penalties Bᵢⱼ(a, s):

        zᵢₐ, uᵢₐⱼₛ ∈ {0, 1}                           depot_is[option], reaches[choice]
        Σₐ zᵢₐ = 1                                    one_depot_stock[i]
        uᵢₐⱼₛ ≤ uᵢₐⱼ,ₛ₋₁, and uᵢₐⱼ₁ ≤ zᵢₐ             in_order[choice]
        sᵢ₀ = Σₐ a zᵢₐ, and sᵢⱼ = Σₐₛ uᵢₐⱼₛ           stock_chosen[item, site], stock[item, site]
        Bⱼ = Σᵢₐ Bᵢⱼ(a, 0) zᵢₐ + Σᵢₐₛ ΔBᵢₐⱼₛ uᵢₐⱼₛ    penalty[name, base]
        least ≤ sᵢ₀ + Σⱼ sᵢⱼ ≤ most                   total_limit[item]

    Here ΔBᵢₐⱼₛ = Bᵢⱼ(a, s) − Bᵢⱼ(a, s − 1). With other levels, zᵢₐ brings the first that is listed, and
    each u the step from the level before.

    Args:
        choices: The depot stocks and base levels that may be chosen, with their penalties.
        axes: The names of the sites, bases and penalties. The first site is the depot.
        open_ended: Whether whole units `surplus[item, site]` may be added to the stock beyond the listed
            levels. They earn nothing, which is right when the lists run on until penalties are negligible.

    Returns:
        A Pyomo model that also has `investment` and `measure[base]`, ready for `add_goal`.

    Raises:
        ValueError: An item appears twice.

    Examples:
        >>> import numpy as np
        >>> import formulations as fm
        >>> choices = fm.Choices(
        ...     ["pump"], prices=np.array([40.0]), total_limits=np.array([[0, np.inf]]),
        ...     option_item=np.array([0, 0]), option_depot=np.array([0, 1]),
        ...     option=np.array([0, 0, 1, 1]), base=np.zeros(4, int), level=np.array([0, 1, 0, 1]),
        ...     penalties=np.array([[1.0], [0.4], [0.6], [0.1]]),
        ... )
        >>> model = fm.allocation_model(choices, fm.Axes(sites=["depot", "North"], bases=["North"]))
        >>> outcome = fm.solve(fm.add_goal(model, budget=40))
        >>> round(outcome.objective, 6), round(model.stock["pump", "North"].value)
        (0.4, 1)
    """
    parts = Parts("allocation", choices.items, choices.prices.tolist(), axes)
    model = parts.model
    first = _is_first_level(choices)
    steps = np.flatnonzero(~first).tolist()
    model.depot_is = pyo.Var(range(len(choices.option_item)), within=pyo.Binary)
    model.reaches = pyo.Var(steps, within=pyo.Binary)
    model.in_order = pyo.Constraint(steps)

    options_of: list[Terms] = [[] for _ in choices.items]
    for option, (item, depot) in enumerate(
        zip(choices.option_item.tolist(), choices.option_depot.tolist(), strict=True)
    ):
        options_of[item].append((1.0, model.depot_is[option]))
        parts.stock[item][0].append((depot, model.depot_is[option]))
    model.one_depot_stock = pyo.Constraint(
        range(len(options_of)), rule=lambda _, i: linear(options_of[i]) == 1
    )

    units = np.where(first, choices.level, np.diff(choices.level, prepend=0)).tolist()
    changes = np.where(
        first[:, None], choices.penalties, np.diff(choices.penalties, axis=0, prepend=0)
    ).tolist()
    items = choices.option_item[choices.option].tolist()
    previous = None
    for choice, (option, base) in enumerate(zip(choices.option.tolist(), choices.base.tolist(), strict=True)):
        variable = model.depot_is[option] if first[choice] else model.reaches[choice]
        if not first[choice]:
            model.in_order[choice] = linear([(1.0, variable), (-1.0, previous)]) <= 0
        parts.stock[items[choice]][base + 1].append((units[choice], variable))
        parts.add_penalties(items[choice], base, changes[choice], variable)
        previous = variable

    if open_ended:
        parts.add_surplus(np.ones((len(choices.items), len(axes.sites)), dtype=bool))
    parts.finish()
    add_total_limits(model, choices.total_limits)
    return model


def set_allocation(model: Model, choices: Choices, stock: Ints) -> None:
    """Give the variables the values of a plan (item x site): the nearest listed levels at or below it."""
    at_or_below = np.where(choices.option_depot <= stock[choices.option_item, 0], choices.option_depot, -1)
    depot = np.full(len(stock), -1)
    np.maximum.at(depot, choices.option_item, at_or_below)
    chosen = choices.option_depot == depot[choices.option_item]
    item = choices.option_item[choices.option]
    reached = chosen[choices.option] & (choices.level <= stock[item, choices.base + 1])
    listed = np.zeros_like(stock)
    listed[:, 0] = depot
    np.maximum.at(listed, (item[reached], choices.base[reached] + 1), choices.level[reached])
    for variable, value in ((model.depot_is, chosen), (model.reaches, reached)):
        for index, entry in variable.items():
            entry.set_value(int(value[index]), skip_validation=True)
    for name, values in (("stock", stock), ("surplus", stock - listed)):
        if hasattr(model, name):
            for entry, value in zip(getattr(model, name).values(), values.ravel().tolist(), strict=True):
                entry.set_value(value, skip_validation=True)
