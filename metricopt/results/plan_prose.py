"""A plan in plain words: what it gives, what a closer method makes of it, and what is proved."""

from collections.abc import Mapping
from dataclasses import dataclass

from metricopt.results.check import PlanCheck, closer_method, differs
from metricopt.results.targets import Target, count_missed, miss_text, some_of, worst_missed
from metricopt.results.wording import bound_text, gap_text, money, number, spoken


@dataclass(frozen=True)
class PlanProse:
    """The sentences of a summary. Each is empty where there is nothing to say.

    The fields are those of `Plan`, with the scenario's `currency` and the measure that the goal is about.
    """

    status: str
    method: str
    currency: str
    investment: float
    new_investment: float | None
    goal_measure: str
    measures: Mapping[str, float | None]
    targets: tuple[Target, ...]
    check: PlanCheck | None
    objective_name: str | None
    objective: float | None
    bound: float | None
    gap: float | None
    money_gap: float | None
    supply: str  # the yearly cost and the loans, in words
    advice: str  # what mends the targets that the check misses
    margin: float

    @property
    def summary(self) -> str:
        sentences = (self.alert, self.claim, self.supply, self.check_note, self.margin_note, self.proof)
        return " ".join(filter(None, sentences))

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
        text = f"gives {number(measures['backorders'])} expected backorders"
        if self.goal_measure != "backorders":
            text += f" and {spoken(self.goal_measure)} {number(measures[self.goal_measure])}"
        return text

    @property
    def claim(self) -> str:
        bought = self.new_investment
        new = f" ({money(bought, self.currency)} of it new)" if bought is not None else ""
        text = f"worth {money(self.investment, self.currency)}{new} {self.gives(self.measures)}"
        if missed := count_missed(self.targets):
            text += f", and misses {some_of(missed, self.targets)}"
        elif self.alert:
            text += f", and meets the target{'s' * (len(self.targets) > 1)} by that method only"
        elif self.targets:
            text += f", and meets {some_of(len(self.targets), self.targets)}"
        return f"By {self.method}, stock {text}." if self.alert else f"Stock {text}."

    @property
    def check_note(self) -> str:
        """What a check that misses nothing gives, if that is worth saying."""
        check = self.check
        if check is None or not check.met:
            return ""
        names = ("backorders", self.goal_measure)
        if not check.targets and not any(differs(self.measures[n], check.measures[n]) for n in names):
            return ""
        met = f", and meets {some_of(len(check.targets), check.targets)}" if check.targets else ""
        return f"Checked by {closer_method([check.method])}, it {self.gives(check.measures)}{met}."

    @property
    def proof(self) -> str:
        if self.status == "evaluated":
            return ""
        if self.gap == 0:
            return "The plan is proved optimal."
        if self.bound is None:
            return "No bound is claimed for the whole problem."
        name = spoken(self.objective_name or "objective")
        within = "" if self.gap is None else f"The plan is proved within {gap_text(self.gap)} of optimal: "
        bound = bound_text(self.bound, self.objective or 0.0)
        return f"{self._in_money}{within}{'no' if within else 'No'} plan does better than {bound} on {name}."

    @property
    def _in_money(self) -> str:
        """Where the objective is not money, its gap says little of what is at stake."""
        if not self.money_gap or self.money_gap == self.gap:
            return ""
        counted = "money" if self.new_investment is None else "new money"
        return f"No plan with this service could save more than {gap_text(self.money_gap)} of the {counted}. "
