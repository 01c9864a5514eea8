description: A smooth background from wells. Set background_model.wells, and perhaps background_model.horizons.
stages:
  - background_model: {}
