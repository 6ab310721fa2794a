from dataclasses import fields

from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.cli.options import GoalOptions


def test_every_goal_keyword_has_a_flag_with_the_same_default():
    flags = GoalOptions().keywords()
    # Only some commands take the stock that is owned, so it is not in the group.
    assert {*flags, "owned", "stock"} == {field.name for field in fields(GoalKeywords)}
    assert vars(GoalKeywords(**flags)) == vars(GoalKeywords(base_targets=False, constraints=[]))
