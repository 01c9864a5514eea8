description: Full-wave logs, then dispersion (Li et al. 2020). Set invert_waveform.background, .wavelet and .window.
stages:
  - invert_waveform: {prior: blocky}
  # The wavelet, window and horizon are those of the stage above.
  - invert_nonlinear: {}
