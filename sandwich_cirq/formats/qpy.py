"""Qiskit's binary format for circuits, which keeps their global phase."""

import io
import warnings

from sandwich_cirq.errors import InputError, import_extra, shown
from sandwich_cirq.interop.objects import to_placed_step
from sandwich_cirq.steps.placed import PlacedStep


def read_qpy(name: str, data: bytes) -> PlacedStep:
    """The file's one circuit. `name` is U, W or a step."""
    qiskit = import_extra("qiskit", "qiskit", "Reading a QPY file")
    if int(qiskit.__version__.partition(".")[0]) < 2:  # its loader may run a file's formulas
        raise InputError(f"QPY is read with Qiskit 2 or later, not {qiskit.__version__}. Upgrade.")
    qpy = import_extra("qiskit.qpy", "qiskit", "Reading a QPY file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            circuits = qpy.load(io.BytesIO(data))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust is no Exception
        raise InputError(
            f"Qiskit {qiskit.__version__} cannot read this QPY file ({shown(str(error))}). It may "
            "be cut short, or written by a later Qiskit."
        ) from None
    if len(circuits) != 1:
        raise InputError(f"This QPY file holds {len(circuits)} circuits. Write one to a file.")
    return to_placed_step(name, circuits[0])
