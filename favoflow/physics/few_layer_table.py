"""The columns of the table (layer, column) that holds a model of a few layers."""

# The slope is that of 1/Qp with ln f, and the time is two-way, through the layer. The grading is the variance (s^2) of
# the times over which the layer's base is spread, which multiplies its own reflection by exp(-2 pi^2 f^2 grading).
# The moveout m lengthens the layer's P time by m tan^2(angle) of itself.
LOG_VP, LOG_VS, LOG_DENSITY, INVERSE_QP, INVERSE_QS, Q_SLOPE, GRADING, MOVEOUT, LOG_TIME = range(9)
COLUMNS = 9
