"""SEG-Y and SU files, read lazily by byte range."""
