"""Frequency-dependent AVO: the mark of pore fluid in prestack seismic data."""

from favoflow import _cache, physics  # noqa: F401 (_cache acts on import)
from favoflow._version import __version__
from favoflow.errors import FavoflowError, FavoflowNote
from favoflow.flow.export import export
from favoflow.flow.report import report
from favoflow.flow.runner import ingest, run
from favoflow.flow.synth import synthesize
from favoflow.flow.write import write
from favoflow.io.gathers import open_gathers, open_result
from favoflow.stages.methods.attenuation import invert_attenuation, invert_lqei
from favoflow.stages.methods.conventional import avo_attributes
from favoflow.stages.methods.dispersion import dispersion
from favoflow.stages.methods.feasibility import feasibility
from favoflow.stages.methods.fluid_factor import invert_fluid_factor
from favoflow.stages.methods.layer_fit import fit_layer
from favoflow.stages.methods.linear import invert_linear
from favoflow.stages.methods.nonlinear import invert_nonlinear
from favoflow.stages.methods.waveform import invert_avo, invert_waveform
from favoflow.stages.modelling.layers import layer_model
from favoflow.stages.modelling.survey import synthetic_survey
from favoflow.stages.modelling.synthetics import layer_velocities, layered_response, synthetic_gathers
from favoflow.stages.seismic.balance import balance, balancing_weights
from favoflow.stages.seismic.decompose import decompose
from favoflow.stages.seismic.horizons import read_horizon
from favoflow.stages.seismic.maps import flatten, horizon_map
from favoflow.stages.seismic.offsets import angle_gathers, partial_stacks
from favoflow.stages.seismic.wavelets import estimate_wavelet, key_frequencies, ricker
from favoflow.stages.wells.background_model import background_model
from favoflow.stages.wells.blocking import block_logs
from favoflow.stages.wells.logs import fill_logs, logs_in_time, read_well, with_q
from favoflow.stages.wells.tie import tie_well
from favoflow.views.displays import crossplot, plot_frequencies, plot_gather, plot_map, plot_section, plot_spectra
from favoflow.views.summary import info
from favoflow.views.tie import plot_tie

__all__ = [
    "FavoflowError",
    "FavoflowNote",
    "__version__",
    "angle_gathers",
    "avo_attributes",
    "background_model",
    "balance",
    "balancing_weights",
    "block_logs",
    "crossplot",
    "decompose",
    "dispersion",
    "estimate_wavelet",
    "export",
    "feasibility",
    "fill_logs",
    "fit_layer",
    "flatten",
    "horizon_map",
    "info",
    "ingest",
    "invert_attenuation",
    "invert_avo",
    "invert_fluid_factor",
    "invert_linear",
    "invert_lqei",
    "invert_nonlinear",
    "invert_waveform",
    "key_frequencies",
    "layer_model",
    "layer_velocities",
    "layered_response",
    "logs_in_time",
    "open_gathers",
    "open_result",
    "partial_stacks",
    "physics",
    "plot_frequencies",
    "plot_gather",
    "plot_map",
    "plot_section",
    "plot_spectra",
    "plot_tie",
    "read_horizon",
    "read_well",
    "report",
    "ricker",
    "run",
    "synthesize",
    "synthetic_gathers",
    "synthetic_survey",
    "tie_well",
    "with_q",
    "write",
]
