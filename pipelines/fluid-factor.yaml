description: The fluid factor of Zong et al. (2021). Set invert_fluid_factor.background and invert_fluid_factor.wavelet.
stages:
  # Set window, with or without a horizon, to the interval that the wavelet and the background hold for.
  - invert_fluid_factor: {path_loss: auto}
