"""Computing blocks, with progress, on threads or on a cluster."""
