# On Ray workers.
kind: ray
