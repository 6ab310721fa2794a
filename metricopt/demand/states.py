"""Each item's possible mean demands and their probabilities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.demand.beliefs import fitted_bias, gamma_posterior, item_warning, observations
from metricopt.demand.likelihood import log_probability
from metricopt.demand.quadrature import fitted_states
from metricopt.scenario import Scenario
from metricopt.scenario.network import resupply_times

# Items with equally many states; their rates and their probabilities, a row an item.
_Block = tuple[Ints, Floats, Floats]


@dataclass(frozen=True, eq=False)
class DemandStates:
    """Item i's states are `start[i]:start[i + 1]` of `rate`, `probability` and `variance_to_mean`.

    Rates and means are per time unit where program is 1, with `bias` applied: in a state, base j's rate is
    `scenario.activity[i, j] * rate`.
    """

    start: Ints
    rate: Floats
    probability: Floats
    variance_to_mean: Floats
    prior_mean: Floats
    posterior_mean: Floats
    bias: float
    warnings: tuple[str, ...]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def demand_states(scenario: Scenario) -> DemandStates:
    """The posterior of every item's mean demand (equation 13). A point estimate is one state."""
    observed, exposure = observations(scenario)
    if isinstance(scenario.bias, str):
        bias, warnings = fitted_bias(observed, scenario.initial_estimate * exposure)
    else:
        bias = float(scenario.bias)
        warnings = ()
    prior_mean = bias * scenario.initial_estimate
    blocks = [*_given_states(scenario, bias, observed, exposure), *_gamma_states(scenario, prior_mean)]

    counts = np.ones(len(prior_mean), dtype=np.int64)
    for items, rates, _ in blocks:
        counts[items] = rates.shape[1]
    start = np.concatenate([[0], np.cumsum(counts)])
    rate = np.repeat(prior_mean, counts)
    probability = np.ones(start[-1])
    for items, rates, probabilities in blocks:
        places = start[items, None] + np.arange(rates.shape[1])
        rate[places] = rates
        probability[places] = probabilities

    # Without data the mean is the initial estimate exactly, not to the quadrature's last digits.
    mean = np.add.reduceat(rate * probability, start[:-1])
    posterior_mean = np.where(exposure > 0, mean, prior_mean)
    rate *= np.repeat(np.divide(posterior_mean, mean, out=np.ones_like(mean), where=mean > 0), counts)
    slope = scenario.variance_to_mean_slope * scenario.period
    return DemandStates(
        start=start,
        rate=rate,
        probability=probability,
        variance_to_mean=np.repeat(scenario.variance_to_mean, counts) + slope * rate,
        prior_mean=prior_mean,
        posterior_mean=posterior_mean,
        bias=bias,
        warnings=warnings + _data_warnings(scenario, exposure > 0, (observed > 0) & (prior_mean == 0)),
    )


def _given_states(scenario: Scenario, bias: float, observed: Floats, exposure: Floats) -> Iterator[_Block]:
    for item, (values, prior) in scenario.demand_states.items():
        rates = bias * values[prior > 0]
        weights = prior[prior > 0]
        if exposure[item] > 0 and rates.any():
            slope = scenario.variance_to_mean_slope * scenario.period
            ratios = scenario.variance_to_mean[item] + slope * rates
            evidence = log_probability(observed[item], rates * exposure[item], ratios)
            weights = weights * np.exp(evidence - evidence.max())
        possible = weights > 0
        yield np.array([item]), rates[None, possible], weights[None, possible] / weights.sum()


def _gamma_states(scenario: Scenario, prior_mean: Floats) -> Iterator[_Block]:
    items, posterior = gamma_posterior(scenario, prior_mean)
    if len(items):
        local, at_depot = (units[items] / scenario.period for units in _pipelines(scenario))
        for rows, theta, probabilities in fitted_states(posterior, local, at_depot):
            yield items[rows], theta / scenario.period, probabilities


def _pipelines(scenario: Scenario) -> tuple[Floats, Floats]:
    """Each base's units in base repair or transit, and in depot repair, per unit of the item's rate.

    Of several repair states, each pipeline is taken at its longest.
    """
    least = scenario.base_repair_fraction.copy()
    most = scenario.base_repair_fraction.copy()
    for item, (fractions, _) in scenario.repair_states.items():
        least[item] = fractions.min()
        most[item] = fractions.max()
    local = np.maximum(*(r * scenario.base_repair_time + (1 - r) * scenario.ship_time for r in (least, most)))
    purchase_time = scenario.procurement_interval + scenario.purchase_lead_time
    away = scenario.depot_repair_time + scenario.condemnation_fraction * purchase_time
    at_depot = scenario.activity * (1 - least) * away[:, None]
    if scenario.is_network:
        # The waits for hubs and parts grow with the rate as the wait for the depot does.
        times = resupply_times(scenario, away, scenario.initial_estimate[:, None] * scenario.activity)
        at_depot = np.maximum(at_depot, scenario.activity * (times[:, 1:] - local))
    return scenario.activity * local, at_depot


def _data_warnings(scenario: Scenario, has_data: Bools, impossible: Bools) -> tuple[str, ...]:
    given = np.zeros(len(has_data), dtype=bool)
    given[list(scenario.demand_states)] = True
    point = (scenario.uncertainty == 0) & ~given
    effect = "counts only toward the bias" if isinstance(scenario.bias, str) else "is ignored"
    cases = (
        (
            has_data & point,
            f"Observed demand {effect} for {{items}}, because an uncertainty of 0 takes the initial "
            "estimate as certain. Set uncertainty above 0 to let the data move it.",
        ),
        (
            impossible & given,
            "Observed demand is ignored for {items}, because every demand state is 0. Add a state above 0.",
        ),
        (
            impossible & ~given & ~point,
            "Demand was observed for {items} although the initial estimate is 0, so the rate rests on the "
            "data and the uncertainty alone.",
        ),
    )
    return tuple(line for affected, text in cases for line in item_warning(scenario.items, affected, text))
