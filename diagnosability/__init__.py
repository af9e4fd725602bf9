"""What a given set of pressure loggers and flow meters can tell about leaks in a water network."""

from typing import TYPE_CHECKING

from diagnosability.exports import lazy_exports

if TYPE_CHECKING:
    from diagnosability.commissioning.checking import check_readings
    from diagnosability.detection.inflow import detect
    from diagnosability.errors import HydraulicError, InputError
    from diagnosability.files.table_format import TableFormat
    from diagnosability.hydraulics.health import check
    from diagnosability.localizers.protocol import Findings, Localizer, Observations
    from diagnosability.model.assumptions import Assumptions
    from diagnosability.model.sensitivity import sensitivity_matrix
    from diagnosability.model.sensor_model import SensorModel
    from diagnosability.network.loading import load_network
    from diagnosability.network.model import Network
    from diagnosability.runtime.execution import Runtime
    from diagnosability.runtime.progress import ProgressBar
    from diagnosability.structure.analysis import analyze, analyze_model, structural_model
    from diagnosability.structure.labelled import dulmage_mendelsohn, isolability_matrix
    from diagnosability.structure.model import StructuralModel
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "errors": "HydraulicError InputError",
            "files.table_format": "TableFormat",
            "model.assumptions": "Assumptions",
            "hydraulics.health": "check",
            "commissioning.checking": "check_readings",
            "model.sensor_model": "SensorModel",
            "localizers.protocol": "Findings Localizer Observations",
            "detection.inflow": "detect",
            "network.loading": "load_network",
            "network.model": "Network",
            "runtime.execution": "Runtime",
            "structure.analysis": "analyze analyze_model structural_model",
            "structure.labelled": "dulmage_mendelsohn isolability_matrix",
            "model.sensitivity": "sensitivity_matrix",
            "runtime.progress": "ProgressBar",
            "structure.model": "StructuralModel",
        },
    )

__all__ = [
    "Assumptions",
    "Findings",
    "HydraulicError",
    "InputError",
    "Localizer",
    "Network",
    "Observations",
    "ProgressBar",
    "Runtime",
    "SensorModel",
    "StructuralModel",
    "TableFormat",
    "analyze",
    "analyze_model",
    "check",
    "check_readings",
    "detect",
    "dulmage_mendelsohn",
    "isolability_matrix",
    "load_network",
    "sensitivity_matrix",
    "structural_model",
]
