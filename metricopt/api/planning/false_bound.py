"""What the user is told when one of our bounds turns out to be false."""


def false_bound_warning() -> str:
    return (
        "No bound is given, because the search computed one that a known plan disproves. That is a defect of "
        "metricopt and not of your input, so please report it. The plan's own figures were computed afresh "
        "and stand, but a better plan may exist."
    )
