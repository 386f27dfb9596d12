"""Objects that R has saved, read without R: the file format, and the classes of FLR and SAM."""
