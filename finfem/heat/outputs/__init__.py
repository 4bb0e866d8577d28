"""What is reported of a temperature field: heat rates, efficiencies, probes, conductances and warnings."""
