description: Inverse Q and its posterior, after Chen and Innanen. Set invert_attenuation.background and invert_attenuation.wavelet.
stages:
  # Set window, with or without a horizon, to the interval that the wavelet and the background hold for.
  - invert_attenuation: {path_loss: auto, seed: 0}
