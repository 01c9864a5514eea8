description: Filter, average neighbours, flatten, and even out the angles. Set the corners, and a tie if there is one.
stages:
  - band_pass: {corners: [4, 8, 60, 80]}
  - supergathers: {size: 3}
  - trim_statics: {}
  # With no tie or background, only an angle that stands off the others' trend is moved.
  - balance_angles: {}
