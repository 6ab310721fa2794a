"""From a goal to a plan with a proved bound."""
