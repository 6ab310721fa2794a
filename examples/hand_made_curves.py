"""`formulations` alone, on curves typed in by hand. The pump's second point lies off its convex hull."""

import formulations as fm

curves = [
    fm.curve("pump", price=40, values=[2.0, 1.6, 0.7, 0.3, 0.2]),
    fm.curve("valve", price=15, values=[1.0, 0.5, 0.3, 0.25]),
]

hulls = fm.add_goal(fm.piecewise_model(curves), budget=75)
relaxed = fm.solve(hulls)
print(f"LP on the hulls: {relaxed.objective:.4f}, multiplier {-1 / relaxed.duals[hulls.budget]:.2f}")

points = fm.add_goal(fm.points_model(curves), budget=75)
exact = fm.solve(points)
stock = {item: round(points.stock[item, "total"].value) for item in points.item_names}
print(f"MIP on all points: {exact.objective:.4f} with {stock}")
