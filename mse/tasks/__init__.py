"""One module per `task=`: a configuration in, a library call, files out."""
