"""Rock models and reflection coefficients, on plain arrays in SI units."""

from favoflow.physics.attenuation import empirical_q, inverse_q, kolsky_futterman, standard_linear_solid
from favoflow.physics.logs import backus, dvorkin_mavko, patchy_loss, shear_loss_ratio
from favoflow.physics.reflectivity import aki_richards, smith_gidlow, zoeppritz
from favoflow.physics.saturation import gassmann, gassmann_dry, patchy, white, wood
from favoflow.physics.squirt import chapman, chapman_calibrated

__all__ = [
    "aki_richards",
    "backus",
    "chapman",
    "chapman_calibrated",
    "dvorkin_mavko",
    "empirical_q",
    "gassmann",
    "gassmann_dry",
    "inverse_q",
    "kolsky_futterman",
    "patchy",
    "patchy_loss",
    "shear_loss_ratio",
    "smith_gidlow",
    "standard_linear_solid",
    "white",
    "wood",
    "zoeppritz",
]
