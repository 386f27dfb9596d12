# Conditioned on the assessment, with all its noise (the default).
{}
