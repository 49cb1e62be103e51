"""What all twins share: lanes, threads and the glue to JAX."""
