"""Files and stores in, labelled arrays out, and back."""
