"""Latent heat stores: a finned tube in a shell that is filled with what melts."""
