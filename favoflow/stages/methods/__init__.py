"""The methods, one to a file, and the options that they share."""
