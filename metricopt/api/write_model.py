"""`write_model`: a model as a file for another solver."""

from pathlib import Path

import formulations.solving
from formulations.parts import Model
from metricopt.api.inputs.arguments import PathName, as_input_errors
from metricopt.files import staged


def write_model(model: Model, path: PathName) -> None:
    """Export a model for another solver.

    Args:
        model: A Pyomo model, such as one from `build_model`.
        path: The file to write. Its ending, .lp or .mps, gives the format.

    Raises:
        InputError: The name has another ending, or the file cannot be written.

    Examples:
        >>> import metricopt as mo
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> model = mo.build_model(mo.generate(3, 2), backorders=0.5)
        >>> with TemporaryDirectory() as folder:
        ...     mo.write_model(model, Path(folder, "spares.lp"))
        ...     Path(folder, "spares.lp").is_file()
        True
    """
    with as_input_errors(), staged(Path(path)) as draft:
        formulations.solving.write_model(model, draft)
