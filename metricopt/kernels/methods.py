"""The ways to find a pipeline's distribution, from the roughest to the closest."""

METRIC, VARI_METRIC, EXACT = range(3)
METHODS = {"metric": METRIC, "vari-metric": VARI_METRIC, "exact": EXACT}
