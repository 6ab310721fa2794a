"""Mathematical programs over precomputed curves and columns, as Pyomo models.

>>> import formulations as fm
>>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
>>> model = fm.add_goal(fm.points_model(curves), budget=50)
>>> round(fm.solve(model).objective, 6), model.stock["pump", "total"].value
(0.6, 1.0)
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is loaded on first use,
# so that column generation alone does not pay for importing Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
