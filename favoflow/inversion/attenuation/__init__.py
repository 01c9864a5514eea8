"""The fluid factor (Zong et al. 2021) and inverse Q (Chen and Innanen), on plain arrays."""
