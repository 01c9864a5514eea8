"""Waveform inversion and nonlinear FAVO (Li et al. 2020), on plain arrays."""
