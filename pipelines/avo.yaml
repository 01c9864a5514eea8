description: Conventional intercept, gradient and fluid factor, to set beside dispersion.
stages:
  - avo_attributes: {}
