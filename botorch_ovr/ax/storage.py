"""What Ax must know to save and load the strategy, as JSON or in SQL.

The names of these classes are in users' files, so none may change.
"""

from ax.storage.botorch_modular_registry import (
    register_acquisition,
    register_acquisition_function,
    register_model,
)
from ax.storage.json_store.encoders import generator_spec_to_dict
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY
from botorch.models import SingleTaskGP

from botorch_ovr.acquisition.multi_fidelity import MultiFidelityOVR
from botorch_ovr.acquisition.multi_objective import MultiObjectiveOVR
from botorch_ovr.acquisition.ovr import OVR, ROVR
from botorch_ovr.ax.acquisition import OVRAcquisition
from botorch_ovr.ax.center import OVRCenterNode
from botorch_ovr.ax.spec import OVRDesignSpec, OVRGeneratorSpec


class OVRSingleTaskGP(SingleTaskGP):
    """Experiments saved by release 0.1 name this in their record of how each trial was made."""


def register() -> None:
    for acquisition_function in (OVR, ROVR, MultiObjectiveOVR, MultiFidelityOVR):
        register_acquisition_function(acquisition_function)
    register_acquisition(OVRAcquisition)
    register_model(OVRSingleTaskGP)
    specs = (OVRDesignSpec, OVRGeneratorSpec)
    CORE_ENCODER_REGISTRY.update(dict.fromkeys(specs, generator_spec_to_dict))
    CORE_DECODER_REGISTRY.update({cls.__name__: cls for cls in (OVRCenterNode, *specs)})
