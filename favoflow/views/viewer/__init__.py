"""The interactive viewer. Only `launch`, `survey`, `tiles`, `slices` and `cursor` work without Panel."""
