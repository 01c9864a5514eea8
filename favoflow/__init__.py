"""Frequency-dependent AVO: the mark of pore fluid in prestack seismic data."""

from favoflow import _cache, physics  # noqa: F401 (_cache acts on import)
from favoflow._version import __version__
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.flow.runner import ingest, run
from favoflow.flow.synth import synthesize
from favoflow.flow.write import write
from favoflow.io.gathers import open_gathers, open_result
from favoflow.stages.attenuation import invert_attenuation
from favoflow.stages.balance import balance, balancing_weights
from favoflow.stages.decompose import decompose
from favoflow.stages.dispersion import dispersion
from favoflow.stages.feasibility import feasibility
from favoflow.stages.fluid_factor import invert_fluid_factor
from favoflow.stages.layer_fit import fit_layer
from favoflow.stages.layers import layer_model
from favoflow.stages.linear import invert_linear
from favoflow.stages.modelling import layer_velocities, layered_response, synthetic_gathers
from favoflow.stages.nonlinear import invert_nonlinear
from favoflow.stages.survey import synthetic_survey
from favoflow.stages.waveform import invert_avo, invert_waveform
from favoflow.stages.wavelets import estimate_wavelet, key_frequencies, ricker
from favoflow.views.summary import info

__all__ = [
    "FavoflowError",
    "FavoflowNote",
    "__version__",
    "balance",
    "balancing_weights",
    "decompose",
    "dispersion",
    "estimate_wavelet",
    "feasibility",
    "fit_layer",
    "info",
    "ingest",
    "invert_attenuation",
    "invert_avo",
    "invert_fluid_factor",
    "invert_linear",
    "invert_nonlinear",
    "invert_waveform",
    "key_frequencies",
    "layer_model",
    "layer_velocities",
    "layered_response",
    "open_gathers",
    "open_result",
    "physics",
    "ricker",
    "run",
    "synthesize",
    "synthetic_gathers",
    "synthetic_survey",
    "write",
]
