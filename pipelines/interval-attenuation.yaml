description: Maps of t* and 1/Q between two horizons. Set interval_attenuation.upper and interval_attenuation.lower.
stages:
  - interval_attenuation: {}
