description: Whether each prospect attenuates. Set assess_prospect.outline and .horizon, and for 1/Qp .model or .well.
stages:
  - assess_prospect: {threshold: 0.02}
