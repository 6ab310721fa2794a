import inspect

import metricopt as mo
from metricopt.api.inputs.goal_keywords import GoalKeywords


def test_solve_takes_every_goal_keyword_with_the_same_default():
    defaults = {name: p.default for name, p in inspect.signature(mo.solve).parameters.items()}
    assert {name: defaults[name] for name in vars(GoalKeywords())} == vars(GoalKeywords())
