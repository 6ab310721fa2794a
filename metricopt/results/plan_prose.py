"""A plan in plain words: what it is worth and gives, and what a closer method makes of it."""

from collections.abc import Mapping
from dataclasses import dataclass

from metricopt.results.check import PlanCheck, closer_method, differs
from metricopt.results.targets import Target, count_missed, miss_text, some_of, worst_missed
from metricopt.results.wording import measure_text, money, number, spoken


@dataclass(frozen=True)
class PlanProse:
    """The sentences of a summary. Each is empty where there is nothing to say.

    The fields are those of `Plan`, with the scenario's `currency` and the measures that the goal is about.
    """

    status: str
    currency: str
    investment: float
    new_investment: float | None
    goal_measures: tuple[str, ...]
    measures: Mapping[str, float | None]
    targets: tuple[Target, ...]
    check: PlanCheck | None
    advice: str  # what mends the targets that the check misses
    margin: float

    @property
    def margin_note(self) -> str:
        if not self.margin:
            return ""
        share = number(100 * self.margin)
        return f"It aims at {share}% less shortfall than each target allows, and the proof is for that aim."

    @property
    def alert(self) -> str:
        """What the check misses, by how much, and the remedy."""
        if self.check is None or self.check.met:
            return ""
        targets = self.check.targets
        missed = count_missed(self.check.targets)
        subject = "This stock" if self.status == "evaluated" else "This plan"
        worst = f"{'The worst miss is' if missed > 1 else 'It gives'} {miss_text(worst_missed(targets))}"
        closer = closer_method([self.check.method])
        text = f"{subject} misses {some_of(missed, targets)} when checked by {closer}. {worst}."
        return f"{text} {self.advice}".rstrip()

    def gives(self, measures: Mapping[str, float | None]) -> str:
        names = [name for name in self.goal_measures[:1] if name != "backorders" and name in measures]
        rates = [f"{spoken(name)} {measure_text(name, measures[name])} and " for name in names]
        return f"gives {''.join(rates)}{number(measures['backorders'])} expected backorders"

    @property
    def worth(self) -> str:
        bought = self.new_investment
        new = f" ({money(bought, self.currency)} of it new)" if bought is not None else ""
        worth = money(self.investment, self.currency)
        is_said = "backorders" in self.goal_measures
        left = "" if is_said else f", and leaves {number(self.measures['backorders'])} expected backorders"
        return f"The whole stock is worth {worth}{new}{left}."

    @property
    def check_note(self) -> str:
        """What a check that misses nothing gives, if that is worth saying."""
        check = self.check
        if check is None or not check.met:
            return ""
        names = ("backorders", *self.goal_measures[:1])
        if not check.targets and not any(differs(self.measures[n], check.measures[n]) for n in names):
            return ""
        met = f", and meets {some_of(len(check.targets), check.targets)}" if check.targets else ""
        return f"Checked by {closer_method([check.method])}, it {self.gives(check.measures)}{met}."
