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
from favoflow.stages.attenuation import invert_attenuation, invert_lqei
from favoflow.stages.background_model import background_model
from favoflow.stages.balance import balance, balancing_weights
from favoflow.stages.blocking import block_logs
from favoflow.stages.conventional import avo_attributes
from favoflow.stages.decompose import decompose
from favoflow.stages.dispersion import dispersion
from favoflow.stages.feasibility import feasibility
from favoflow.stages.fluid_factor import invert_fluid_factor
from favoflow.stages.horizons import read_horizon
from favoflow.stages.layer_fit import fit_layer
from favoflow.stages.layers import layer_model
from favoflow.stages.linear import invert_linear
from favoflow.stages.maps import flatten, horizon_map
from favoflow.stages.modelling import layer_velocities, layered_response, synthetic_gathers
from favoflow.stages.nonlinear import invert_nonlinear
from favoflow.stages.offsets import angle_gathers, partial_stacks
from favoflow.stages.survey import synthetic_survey
from favoflow.stages.tie import tie_well
from favoflow.stages.waveform import invert_avo, invert_waveform
from favoflow.stages.wavelets import estimate_wavelet, key_frequencies, ricker
from favoflow.stages.wells import fill_logs, logs_in_time, read_well, with_q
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
