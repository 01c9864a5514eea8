description: A full-wave fit of a few layers, which tells Q from tuning. Set fit_layer.model and fit_layer.wavelet.
stages:
  # Set horizon to the target's top; without one, time 0 is the top of layer 0.
  - fit_layer: {threshold: 0.02}
