"""Load a network from a file, an example's name or a WNTR model."""

import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from diagnosability.epanet.project import temporary_folder
from diagnosability.errors import InputError, did_you_mean
from diagnosability.files.text import read_text
from diagnosability.network.examples import EXAMPLES, find_example
from diagnosability.network.inp.faults import FaultLog
from diagnosability.network.inp.size import refuse_too_many_junctions
from diagnosability.network.inp.translate import translate
from diagnosability.network.model import Network

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel


def load_network(
    source: "str | os.PathLike[str] | Network | WaterNetworkModel", *, encoding: str | None = None
) -> Network:
    """Read an EPANET model from a file, a bundled example's name or a WNTR model.

    An existing file wins over an example of the same name. Faults that cannot change the
    hydraulics are mended in a private copy and listed in `Network.warnings`; any other raises an
    `InputError` that names the line. `encoding` is detected unless it is given.
    """
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return _load_named(os.fsdecode(source), encoding)
    # Whoever holds a WNTR model has imported WNTR already.
    wntr_network = sys.modules.get("wntr.network")
    if wntr_network and isinstance(source, wntr_network.WaterNetworkModel):
        return _load_wntr_model(source)
    raise TypeError(
        "a network is a path, an example's name, a Network or a WNTR WaterNetworkModel, "
        f"not {type(source).__name__}"
    )


def _load_named(name: str, encoding: str | None) -> Network:
    path = Path(name)
    # Windows shells leave a tilde as it is.
    with suppress(RuntimeError):
        path = path.expanduser() if path.parts[:1] == ("~",) else path
    try:
        exists, is_file = bool(name) and path.exists(), path.is_file()
    except OSError:
        exists = is_file = True  # Reading it gives the reason.
    if not is_file and (example := find_example(name.strip())):
        proper, file = example
        return replace(translate(proper, read_text(file).lines, FaultLog(proper)), is_example=True)
    if not exists:
        raise _not_found(name, path)
    refuse_too_many_junctions(path)
    text = read_text(path, encoding)
    network = translate(path.stem, text.lines, FaultLog(str(path)))
    return replace(network, path=path.absolute(), warnings=text.warnings + network.warnings)


def _not_found(name: str, path: Path) -> InputError:
    neighbours: list[str] = []
    with suppress(OSError, ValueError):
        neighbours = [file.name for file in path.parent.iterdir() if file.suffix.lower() == ".inp"]
    if path.name != name:
        return InputError(f"{name}: there is no such file.{did_you_mean(path.name, neighbours)}")
    hint = did_you_mean(name, (*EXAMPLES, *neighbours))
    return InputError(
        f"{name or 'an empty name'}: there is no such file or example."
        + (hint or f" The examples are {', '.join(EXAMPLES)}.")
    )


def _load_wntr_model(model: "WaterNetworkModel") -> Network:
    from wntr.epanet.io import InpFile

    name = Path(model.name).stem if model.name else "model"
    faults = FaultLog(f"WNTR model {name}", has_lines=False)
    with temporary_folder() as folder:
        file = Path(folder, "model.inp")
        try:
            InpFile().write(str(file), model, units=model.options.hydraulic.inpfile_units)
        except Exception as error:  # WNTR has no error class of its own for a faulty model.
            raise faults.error(None, f"WNTR cannot write it for EPANET ({error}).") from error
        return translate(name, read_text(file).lines, faults)
