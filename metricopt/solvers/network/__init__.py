"""The curve, the greedy and the Pyomo model for hubs and parts. They work family by family."""
