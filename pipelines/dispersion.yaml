description: The default. The wavelet is divided out, and all bands have one shape.
stages:
  # Frequencies and wavelet come from the data. For a target, set window to an elastic interval just above it.
  - dispersion: {scheme: liu}
