"""The flow through a sink and past it, with its h and its pressure drop."""
