"""The well tie: a wavelet, and a time correction for each well, on plain arrays."""
