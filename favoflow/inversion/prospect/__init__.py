"""The prospect test: whether the gathers inside an outline attenuate more than those around it, on plain arrays."""
