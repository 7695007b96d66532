"""A device by its name, through the account that the vendor's own library has saved."""

from typing import Any

from sandwich_cirq.errors import InputError, import_extra, one_of


def open_device(address: str) -> Any:
    """The backend or sampler for "ibm:NAME", "google:PROCESSOR[/CONFIG]" or "ionq:TARGET"."""
    vendor, _, name = address.partition(":")
    opener = _VENDORS[one_of("The vendor of a backend", vendor, _VENDORS)]
    if not name:
        raise InputError(f"The backend {address!r} names no device. Add its name after the colon.")
    try:
        return opener(name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The backend {address!r} cannot be opened: {type(error).__name__}: "
            f"{str(error).rstrip('.')}. Check the name, and the account that the vendor's library "
            "has saved."
        ) from error


def _ibm(name: str) -> Any:
    runtime = import_extra("qiskit_ibm_runtime", "ibm", "An IBM device")
    if not name.startswith("fake_"):
        return runtime.QiskitRuntimeService().backend(name)
    fakes = import_extra("qiskit_ibm_runtime.fake_provider", "ibm", "An IBM device")
    known = {x.backend_name: x for x in vars(fakes).values() if hasattr(x, "backend_name")}
    return known[one_of("A fake device", name, known)]()


def _google(name: str) -> Any:
    processor, _, configuration = name.partition("/")
    engine = import_extra("cirq_google", "google", "A Google device").get_engine()
    return engine.get_sampler(processor, configuration or None)


def _ionq(name: str) -> Any:
    return import_extra("cirq_ionq", "ionq", "An IonQ device").Service().sampler(name)


_VENDORS = {"ibm": _ibm, "google": _google, "ionq": _ionq}
